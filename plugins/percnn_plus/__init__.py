"""`percnn-plus`: variational data assimilation (4D-Var) with a search over terms.

`cost_function` states what is minimised, and `stages` calls the steps in their order.
"""

from bench_core import Method, hookimpl
from percnn_plus.parts import NudgedRollout, RolloutSearch


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(
            name="percnn-plus",
            reconstructor=NudgedRollout(),
            discoverer=RolloutSearch(),
            description="Terms chosen by how well their rollout explains the measurements, with error bars",
        )
    ]
