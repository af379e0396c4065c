"""Symbolic regression by genetic programming, with Operon (Burlacu, Kronberger and Kommenda 2020)."""

from bench_core import Method, hookimpl
from operon_sr.discoverer import GeneticProgramming
from operon_sr.reconstructor import SmoothedDifferences


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(
            name="operon",
            reconstructor=SmoothedDifferences(),
            discoverer=GeneticProgramming(),
            description="Symbolic regression: Operon evolves expressions in the derivatives of the smoothed data",
        )
    ]
