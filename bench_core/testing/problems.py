"""The small problems on which a method is verified.

Lengths, times and the field are all far from 1, so a coefficient that is left in grid units or in normalised units
is wrong by a large factor. A forward Euler step on the fine grid is stable, and biases no coefficient by over 3%.
"""

from bench_core.datasets.definition import Dataset


def easy(ndim: int) -> Dataset:
    """Advection and diffusion: linear, so that a method without products can express it."""
    return _dataset("800*lap(u) - 250*u_x" + (" - 125*u_y" if ndim == 2 else ""), ndim)


def nonlinear(ndim: int) -> Dataset:
    """Burgers' equation. Its coefficient depends on the field's unit, which no linear one does."""
    return _dataset("800*lap(u) - 10*u*u_x", ndim)


def _dataset(equation: str, ndim: int) -> Dataset:
    return Dataset.model_validate(
        {
            "name": "verify",
            "equation": {"u": equation},
            "domain": {"lower": [0] * ndim, "upper": [100] * ndim, "points": [40] * ndim},
            "initial": {"u": "20*W1"},
            "random": {"modes": 1 if ndim == 2 else 2},
            "time": {"step": 5e-4, "recorded": 120},
            "sampling": {"space": 2, "time": 5},
            "library": {"degree": 1, "derivatives": [*"xy"[:ndim], "lap"], "known": {"u": ["lap(u)"]}},
        }
    )
