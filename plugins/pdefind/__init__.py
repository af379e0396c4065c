"""PDE-FIND (Rudy et al. 2017): derivatives of the measurements themselves, then STRidge."""

from bench_core import Method, Stridge, hookimpl
from pdefind.reconstructor import LocalPolynomials


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(
            name="pdefind",
            reconstructor=LocalPolynomials(),
            discoverer=Stridge(rows=1, max_rows=100_000),
            description="PDE-FIND: finite differences or Chebyshev fits on the measurements, then STRidge",
        )
    ]
