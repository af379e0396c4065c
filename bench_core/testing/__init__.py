"""The conformance suite, for a plugin's own tests."""

from bench_core.testing.conformance import Finding, verify

__all__ = ["Finding", "verify"]
