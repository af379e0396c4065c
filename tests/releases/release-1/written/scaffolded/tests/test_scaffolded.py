from bench_core.testing import verify

from scaffolded import METHOD


def test_conforms():
    findings = verify(METHOD)
    assert [finding.status for finding in findings] == ["ok"] * len(findings)
