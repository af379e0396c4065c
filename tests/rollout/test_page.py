"""The plugin that docs/rollout.md shows."""

import re

import numpy as np
import pytest

from bench_core import Context, Fields, Grid, Library, Problem


@pytest.mark.parametrize("boundary", ["periodic", "data"])
def test_the_pages_plugin_improves_on_stridge(checkout, boundary):
    plugin = {"__name__": "rollout_fit"}
    exec(re.search(r"```python\n(.*?)```", (checkout / "docs/rollout.md").read_text("utf-8"), re.DOTALL)[1], plugin)
    grid, t = Grid.spanning((0,), (2 * np.pi,), (48,), boundary), np.linspace(0, 2, 16)[:, None, None]
    (x,) = grid.coordinates
    exact = 300 * sum(np.exp(-0.1 * k**2 * t) * np.cos(k * (x - t) + k**2) for k in (1, 2, 3))
    problem = Problem(Fields(t.ravel(), grid, ("u",), exact), Library.build("u", 1, 0, ["x", "xx"]))
    outcome = plugin["bench_methods"]()[0].run(problem, Context())
    truth = pytest.approx({"u_x": -1, "u_xx": 0.1}, rel=3e-3)
    assert outcome.discovery.equation.to_dict()["u"] == truth != outcome.unrefined.equation.to_dict()["u"]
