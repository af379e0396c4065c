"""PeRCNN: Rao, Ren, Liu and Sun (ICLR 2022, arXiv 2201.12354). Sections and equations are that paper's.

Section 3.2, the network     `InitialStateGenerator`, `PiBlock`, `Highway` and `PeRCNN`, in `network`
Section 3.4, the stages      `reconstruct`, `stridge` and `fine_tune`, called in `stages` and written out in `recipe`
"""

from bench_core import Method, hookimpl
from percnn_torch.stages import FineTuning, PiBlockNetwork, SparseRegression

_DEPARTS = "Departs from the paper's literal recipe: filters held to the stencils' span, and faster training."


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(
            name="percnn",
            reconstructor=PiBlockNetwork(),
            discoverer=SparseRegression(),
            refiner=FineTuning(),
            description="The paper's method: a physics-encoded recurrent network, STRidge and fine-tuning",
            notes={"quick": _DEPARTS, "standard": _DEPARTS},
        ),
    ]
