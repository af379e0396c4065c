"""PeRCNN (Rao et al., ICLR 2022) and `percnn-plus`, on one fused kernel."""

from bench_core import Method, Stridge, hookimpl
from percnn_plus.parts import NudgedRollout, RolloutSearch
from percnn_torch.recipe.parts import FineTuning, PiBlockNetwork

_DEPARTS = "Departs from the paper's literal recipe: filters held to the stencils' span, and faster training."


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(
            name="percnn",
            reconstructor=PiBlockNetwork(),
            discoverer=Stridge(),
            refiner=FineTuning(),
            description="The paper's method: a physics-encoded recurrent network, STRidge and fine-tuning",
            notes={"quick": _DEPARTS, "standard": _DEPARTS},
        ),
        Method(
            name="percnn-plus",
            reconstructor=NudgedRollout(),
            discoverer=RolloutSearch(),
            description="Terms chosen by how well their rollout explains the measurements, with error bars",
        ),
    ]
