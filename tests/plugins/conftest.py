import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bench_core import Equation, Fields, Grid, Library, Problem, diffusion


@pytest.fixture(scope="session")
def spectral():
    """Periodic solutions from a solver that shares nothing with the kernel: Fourier derivatives and SciPy's steps."""

    def solve(rate, initial, lengths, t, names="uv"):
        shape, axes = initial.shape[1:], tuple(range(-len(lengths), 0))
        k = np.meshgrid(
            *(2j * np.pi * np.fft.fftfreq(n, a / n) for n, a in zip(shape, lengths, strict=True)), indexing="ij"
        )

        def d(values, *orders):
            return np.fft.ifftn(
                np.prod([w**o for w, o in zip(k, orders, strict=False)], 0) * np.fft.fftn(values), axes=axes
            ).real

        def slope(_, y):
            return np.ravel(rate(d, *y.reshape(initial.shape)))

        values = solve_ivp(slope, t[[0, -1]], initial.ravel(), t_eval=t, rtol=1e-8, atol=1e-10).y.T
        grid = Grid(shape, tuple(a / n for n, a in zip(shape, lengths, strict=True)), (0.0,) * len(shape))
        return Fields(t, grid, tuple(names[: len(initial)]), values.reshape(len(t), *initial.shape))

    return solve


@pytest.fixture(scope="session")
def noisy():
    def add(fields, percent, seed=0):
        noise = percent / 100 * fields.values.std() * np.random.default_rng(seed).normal(size=fields.values.shape)
        return Fields(fields.t, fields.grid, fields.names, fields.values + noise)

    return add


@pytest.fixture(scope="session")
def burgers_1d(spectral):
    x = np.arange(96) * 2 * np.pi / 96
    initial = (0.3 + np.sin(x) + 0.6 * np.cos(2 * x + 1))[None]
    fields = spectral(lambda d, u: 0.12 * d(u, 2) - u * d(u, 1), initial, [2 * np.pi], np.linspace(0, 2, 41))
    return fields, Equation.parse({"u": "0.12*u_xx - u*u_x"})


@pytest.fixture(scope="session")
def coupled_2d(spectral):
    """Two fields on every second point of a grid whose spacing differs between x and y."""
    x, y = np.meshgrid(np.arange(48) * 2 * np.pi / 48, np.arange(40) * 2 * np.pi / 40, indexing="ij")
    initial = np.array([np.sin(x) * np.cos(y) + 0.5 * np.cos(2 * y + x) + 0.2, np.cos(x + 1) + 0.7 * np.sin(y - 2 * x)])

    def rate(d, u, v):
        return 0.1 * (d(u, 2) + d(u, 0, 2)) - u * d(u, 1) + 0.5 * v, 0.15 * (d(v, 2) + d(v, 0, 2)) - 0.8 * u * v

    fine = spectral(rate, initial, [2 * np.pi] * 2, np.linspace(0, 1, 21))
    sensors = Grid((24, 20), tuple(2 * h for h in fine.grid.spacing), (0.0, 0.0))
    known = {name: (diffusion(name, 2),) for name in "uv"}
    problem = Problem(fine.resampled(fine.t, sensors), Library.build("uv", 2), known, refine=2, substeps=5)
    return problem, Equation.parse({"u": "0.1*lap(u) - u*u_x + 0.5*v", "v": "0.15*lap(v) - 0.8*u*v"})
