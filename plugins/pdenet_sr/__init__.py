"""PDE-Net+SR: PeRCNN with the linear δt-block of Long et al. (2018) for its Π-block, then sparse regression."""

from bench_core import Method, Stridge, hookimpl
from pdenet_sr.reconstructor import DeltaTNetwork

__all__ = ["DeltaTNetwork"]


@hookimpl
def bench_methods() -> list[Method]:
    return [
        Method(
            name="pdenet-sr",
            description="A linear recurrent network with moment-constrained filters, then STRidge",
            reconstructor=DeltaTNetwork(),
            discoverer=Stridge(),
        )
    ]
