"""A file's digest follows what it does, and nothing else."""

import ast

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench_core.provenance.syntax import outline

SOURCE = '''
"""A module."""
from typing import TYPE_CHECKING
from pydantic import Field
from bench_core import Method
if TYPE_CHECKING:
    import hinted
class Part:
    """A part."""
    rate: float = Field(0.5, ge=0, description="The rate")
    """Of learning."""
    def step(self, x):
        """One step."""
        if x:
            x = solve(x, 1, description="direct")
        return f"at {x:.2f} of {self.rate:{x}}", 'a'
METHOD = Method(name="m", description="A method")
'''


def digest(source):
    return outline(source.encode(), "own").digest


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"""A module."""', "# A comment.\n\n"),
        ("A part.", "Another part."),
        ('"""Of learning."""', ""),
        ('"""One step."""', "pass"),
        ("The rate", "Another rate"),
        (', description="A method"', ""),
        ("import hinted", "import other"),
        ("solve(x, 1,", "solve(\n(x),  # First.\n0x1,"),
        ("0.5", "5e-1"),
        ("'a'", 'u"a"'),
        ('f"at {x', '"a" f"t {x'),
        ("\n", "\r\n"),
    ],
)
def test_what_does_not_run_does_not_count(old, new):
    assert old in SOURCE and digest(SOURCE.replace(old, new)) == digest(SOURCE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.5", "0.5000000000000001"),
        ("x, 1,", "x, 1.0,"),
        ("x, 1,", "x, True,"),
        ("x, 1,", "x, '1',"),
        ("ge=0", "gt=0"),
        ("rate: float", "rate: int"),
        ("direct", "iterative"),
        ("        return", "            return"),
        ("'a'", "b'a'"),
        (".2f", ".3f"),
        ("{x:.2f}", "{x!r:.2f}"),
        ('"The rate"', "launch()"),
    ],
)
def test_what_runs_counts(old, new):
    assert old in SOURCE and digest(SOURCE.replace(old, new)) != digest(SOURCE)


@pytest.mark.parametrize(
    ("reader", "prose"), [("x = Part.__doc__", "A part."), ("x = Part.fields['rate'].description", "The rate")]
)
def test_prose_counts_in_a_file_that_reads_it(reader, prose):
    assert digest(SOURCE.replace(prose, "Other.") + reader) != digest(SOURCE + reader)


def test_a_file_that_cannot_be_parsed_counts_by_its_bytes():
    assert len({digest(source) for source in ("def (", "def [", "\0", "x = " + "1+" * 5000 + "1")}) == 4


def test_every_python_gives_the_same_digest():
    """The suite runs on each supported version. A new value here makes every stored cell stale."""
    assert digest(SOURCE) == "2da79089e7728313807b"


@settings(max_examples=8)
@given(data=st.data())
def test_printing_a_file_of_the_project_anew_changes_nothing(checkout, data):
    source = data.draw(st.sampled_from(sorted((checkout / "plugins").rglob("*.py")))).read_text()
    assert digest(ast.unparse(ast.parse(source))) == digest(source)


def test_a_damaged_note_is_not_believed(tmp_path, monkeypatch):
    monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path))
    first = outline.__wrapped__(b"import numpy", "own")
    (note,) = tmp_path.glob("digests/*")
    assert outline.__wrapped__(b"import numpy", "own") == first
    note.write_bytes(note.read_bytes().replace(b"numpy", b"scipy"))
    assert outline.__wrapped__(b"import numpy", "own") == first
