"""Stage two, sparse regression (Sections 3.3 and 3.4)."""

from bench_core import Context, Discovery, Problem, Reconstruction, Stridge


def stridge(problem: Problem, reconstruction: Reconstruction, context: Context, settings: Stridge) -> Discovery:
    """Solve U_t = Θ(U) Ξ (Equation 3) for the sparse Ξ that minimises ‖U_t - Θ(U) Ξ‖ + γ ‖Ξ‖₀ (Equation 4).

    Θ is (row, term), on a tenth of the reconstruction's points. γ comes from Pareto analysis (Appendix H). The
    algorithm is that of Rudy et al. (2017), in the core: the paper's baselines share it, so that they differ from
    PeRCNN in their derivatives alone.
    """
    return Stridge.discover(settings, problem, reconstruction, context)
