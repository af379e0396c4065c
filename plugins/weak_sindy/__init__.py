"""Weak-form SINDy, through PySINDy."""

from bench_core import Method, hookimpl
from weak_sindy.discoverer import WeakSindy


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(name="weak-sindy", discoverer=WeakSindy(), description="PySINDy's weak form, with a search over subsets")
    ]
