"""The first stage of `pdenet-sr`."""

from bench_core import Context, Problem, Reconstruction
from pdenet_sr.settings import Settings


class DeltaTNetwork(Settings):
    """Trains a recurrent δt-block on the measurements, and rolls it out at the fine time step.

    Its fields are its settings, and any discoverer can follow:

        Method(name="third-order", reconstructor=DeltaTNetwork(order=3), discoverer=Stridge())
    """

    requires = ("torch", "numba")
    preloaded_modules = ("pdenet_sr.training",)

    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction:
        from pdenet_sr.training import reconstruct
        from percnn_torch.network import running

        with running(context):
            return reconstruct(problem, context, self)
