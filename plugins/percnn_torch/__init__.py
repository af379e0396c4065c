"""PeRCNN (Rao et al., ICLR 2022)."""

from bench_core import Method, Stridge, hookimpl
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
    ]
