import numpy as np
import pytest

from bench_core import Fields, Grid, Library, Problem, diffusion


@pytest.fixture
def problem_of():
    """Makes a problem from functions of (t, x[, y]), with diffusion known."""

    def make(functions, shape, t, boundary="periodic", refine=2):
        spacing = tuple(2 * np.pi / (n if boundary == "periodic" else n - 1) for n in shape)
        grid, names = Grid(shape, spacing, (0.0,) * len(shape), boundary), tuple(functions)
        points = np.meshgrid(t, *grid.coordinates, indexing="ij")
        measurements = Fields(np.asarray(t), grid, names, np.stack([f(*points) for f in functions.values()], 1))
        library = Library.build(names, grid.ndim, 1, [*"xy"[: grid.ndim], "lap"])
        return Problem(measurements, library, {name: (diffusion(name, grid.ndim),) for name in names}, refine, 4)

    return make
