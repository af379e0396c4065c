"""Runs the TensorFlow side of the tests and pickles plain values for `test_network.py` to judge."""

import pickle
import sys
from pathlib import Path

import numpy as np

from bench_core import Context, Derivative, Fields, Grid, Library, Problem
from fcnn_sr import Fcnn, bench_methods
from fcnn_sr.network import BATCH, Network, NetworkReconstruction, Scaling, initial_weights
from fcnn_sr.runtime import limit_threads, tf


def waves(t, x):
    """Solves u_t = 0.05 u_xx - 0.8 u_x."""
    return sum(np.exp(-0.05 * k**2 * t[:, None]) * np.sin(k * (x - 0.8 * t[:, None]) + k) / k for k in (1, 2, 3))


def discovery():
    """Uneven times, edges that are not periodic, scattered gaps and a long run of missing frames."""
    rng = np.random.default_rng(0)
    t, grid = 2 * np.linspace(0, 1, 40) ** 1.3, Grid((48,), (0.1,), (3.0,), "data")
    values = 50 * waves(t, *grid.coordinates)[:, None]
    values[rng.random(values.shape) < 0.1] = np.nan
    values[-12:] = np.nan
    problem = Problem(Fields(t, grid, ("u",), values), Library.build(["u"], 1, 1, ["x", "xx"]), refine=2, substeps=3)
    method = bench_methods()[0].configured("quick", {"width": 16, "depth": 3, "batch_size": 128})
    outcome = method.run(problem, Context())
    fields = outcome.fields
    return {
        "equation": outcome.discovery.equation.to_dict(),
        "fitted": fields["u"],
        "exact": 50 * waves(fields.t, *fields.grid.coordinates),
        "rate_in_gap": outcome.reconstruction.derivative(Derivative("u", "t"), (np.array([100]), np.array([40]))),
        "history": outcome.history,
        "details": outcome.details,
    }


def seeds():
    """Three fields in two dimensions: noise, noise with gaps, and a constant."""
    grid = Grid((6, 5), (1.0, 2.0), (0.0, 0.0))
    values = np.random.default_rng(0).normal(size=(5, 3, 6, 5))
    values[::2, 1], values[:, 2] = np.nan, 7
    problem = Problem(Fields(np.arange(5.0), grid, ("a", "b", "c"), values), Library.build("abc", 2))
    before = values.copy()
    runs = [Fcnn(width=24, depth=1, epochs=800, hold_out=0.2).reconstruct(problem, Context(seed)) for seed in (0, 0, 1)]
    return {
        "values": [run.fields.values for run in runs],
        "history": runs[0].history,
        "details": runs[0].details,
        "unchanged": np.array_equal(before, values, equal_nan=True),
    }


def derivatives():
    """A random periodic network, by automatic differentiation and by spectral differentiation of its samples."""
    t, grid = 5 + np.array([0, 4.95, 5, 5.05, 10]), Grid((72, 64), (20.0, 30.0), (-1.0, 100.0))
    rng = np.random.default_rng(0)
    like = Fields(t, grid, ("u", "v"), rng.normal(size=(5, 2, *grid.shape)) * np.array([1, 300])[:, None, None])
    network = Network(Scaling.of(like, 1), initial_weights([5, 6, 6, 2], rng))
    fields = Fields(t, grid, like.names, network.sample(t, grid))
    reconstruction = NetworkReconstruction(fields, network=network, supported=np.ones(fields["v"].shape, bool))
    points = tuple(index.ravel() for index in np.meshgrid([2], *map(range, grid.shape), indexing="ij"))
    assert len(points[0]) > BATCH

    v = fields["v"]
    spectrum = np.fft.fft2(v[2])
    spectrum[np.abs(spectrum) < 2e-7 * np.abs(spectrum).max()] = 0  # Rounding noise would swamp high derivatives.
    kx, ky = np.meshgrid(*map(np.fft.fftfreq, grid.shape, grid.spacing), indexing="ij")
    dx, dy = 2j * np.pi * kx, 2j * np.pi * ky
    symbols = {"": 1, "x": dx, "y": dy, "xy": dx * dy, "lap": dx**2 + dy**2, "yyy": dy**3, "xxxx": dx**4}
    expected = {name: np.fft.ifft2(symbol * spectrum).real for name, symbol in symbols.items()}
    expected["t"] = (v[3] - v[1]) / (t[3] - t[1])
    return {name: (reconstruction.derivative(Derivative("v", name), points), e.ravel()) for name, e in expected.items()}


if __name__ == "__main__":
    measured = {"discovery": discovery(), "seeds": seeds(), "derivatives": derivatives()}
    limit_threads(2)  # Too late to have an effect, and no error.
    measured["threads"] = tf.config.threading.get_intra_op_parallelism_threads()
    Path(sys.argv[1]).write_bytes(pickle.dumps(measured))
