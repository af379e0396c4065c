import numpy as np
import pytest

from bench_core import AtPoints, Fields, Grid, InputError, Observations, Run, Uncertainties, WhiteNoise


def wave(t, x, y):
    return np.sin(x - t) * np.cos(y) + y


def state(n):
    grid, t = Grid.spanning((0, 0), (2 * np.pi, 2), (n, n), "x=periodic,y=data"), np.linspace(0, 1, n)
    values = wave(*np.meshgrid(t, *grid.coordinates, indexing="ij"))
    return Fields(t, grid, ("u", "v"), np.stack([values, 10 * values], axis=1))


@pytest.fixture
def points():
    rng = np.random.default_rng(0)
    return AtPoints(rng.uniform(0, 1, 3000), rng.uniform((-1, 0), (8, 2), (3000, 2)))


def test_interpolation_at_scattered_points_is_of_fourth_order(points):
    exact = np.outer(wave(points.t, *points.places.T), [1, 10])
    coarse, fine = (np.abs(points(state(n)) - exact).max() for n in (16, 32))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def test_a_point_outside_the_state_is_refused():
    with pytest.raises(InputError, match=r"y = 2\.5 lies outside"):
        AtPoints(np.zeros(1), np.array([[1, 2.5]]))(state(8))
    with pytest.raises(InputError, match="points are in 1D"):
        AtPoints(np.zeros(1), np.ones((1, 1)))(state(8))


def test_replicates_are_averaged_and_a_periodic_axis_wraps():
    places, t = np.array([[0.1], [3.9], [2.0], [2.1]] * 2), np.repeat([0.0, 5.0], 4)
    values = np.array([[1, 3, 7, np.nan, 0, 0, 4, 6]]).T
    gridded = Run(("u",), values, AtPoints(t, places), Grid((4,), (1,), (0,))).gridded()
    assert gridded.t.tolist() == [0, 5]
    np.testing.assert_array_equal(gridded["u"], [[2, np.nan, 7, np.nan], [0, np.nan, 5, np.nan]])


def test_the_true_state_leaves_standard_normal_residuals(points):
    truth, rng = state(32), np.random.default_rng(1)
    for noise in WhiteNoise(np.array([0.1, 3])), Uncertainties(rng.uniform(0.01, 2, (3000, 2))):
        run = Run(truth.names, points(truth) + noise.draw(rng, (3000, 2)), points, truth.grid, noise)
        np.testing.assert_allclose(run.residuals(truth).std(axis=0), 1, atol=0.05)


def test_unstated_noise_is_estimated():
    truth = state(24)
    noise = WhiteNoise(np.array([0.1, 3])).draw(np.random.default_rng(0), truth.values.shape)
    run = Run.of(Fields(truth.t, truth.grid, truth.names, truth.values + noise))
    np.testing.assert_allclose(run.residuals(truth).std(axis=(0, 2, 3)), 1, atol=0.05)


def test_runs_must_be_of_one_system():
    line = Fields(np.arange(3.0), Grid((4,), (1,), (0,)), ("u",), np.zeros((3, 1, 4)))
    assert Observations((Run.of(state(8)), Run.of(state(9)))).largest.domain.shape == (9, 9)
    with pytest.raises(InputError, match="run 1 has u, v in 2D, and run 2 u in 1D"):
        Observations((Run.of(state(8)), Run.of(line)))
    with pytest.raises(InputError, match="uncertainties have shape"):
        Run.of(line, Uncertainties(np.ones(3)))


def test_noise_that_cannot_be_estimated_does_not_make_residuals_vanish(points):
    truth = state(4)
    for run in Run.of(truth), Run(truth.names, points(truth), points, truth.grid):
        with pytest.raises(InputError, match="give the run a noise model"):
            run.residuals(truth)


def test_a_point_far_beyond_a_wall_is_not_moved_onto_it():
    run = Run(("u",), np.ones((1, 1)), AtPoints(np.zeros(1), np.array([[9.0]])), Grid((4,), (1,), (0,), "fixed"))
    with pytest.raises(InputError, match="x = 9 lies outside the domain"):
        run.gridded()
