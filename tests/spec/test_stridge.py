import json
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from bench_core import (
    Context,
    Fields,
    Grid,
    Library,
    Problem,
    Reconstruction,
    Skip,
    Term,
    clean_solution,
    load_dataset,
)
from bench_core.regression import Stridge

TRUTH = {"u_x": -1, "u_xx": 0.1}


@pytest.fixture
def problem():
    grid, t = Grid((100,), (0.05,), (0,), "data"), np.linspace(0, 1, 80)[:, None]
    u = sum(np.exp(-0.1 * k**2 * t) * np.sin(k * (grid.coordinates[0] - t) + k) for k in (1, 2, 3.5))
    return Problem(Fields(t[:, 0], grid, ("u",), u[:, None]), Library.build(["u"], 1))


@dataclass(eq=False)
class Watched(Reconstruction):
    calls: list = field(default_factory=list)

    def derivative(self, derivative, points):
        self.calls.append((str(derivative), points))
        return super().derivative(derivative, points)


def discover(problem, seed=0, **settings):
    return Stridge(**settings).discover(problem, Reconstruction(problem.measurements), Context(seed))


def test_an_analytic_solution_gives_its_equation_and_a_stored_front(problem):
    discovery = discover(problem)
    assert discovery.equation.to_dict()["u"] == pytest.approx(TRUTH, rel=0.01)
    pareto = json.loads(json.dumps(discovery.details))["pareto"]["u"]
    (chosen,) = [point for point in pareto["front"] if point["kappa"] == pareto["kappa"]]
    assert chosen["terms"] == 2
    assert chosen["error"] < 0.01


@pytest.mark.parametrize(
    ("settings", "count"), [({"min_rows": 1}, 666), ({}, 74 * 90), ({"rows": 1, "max_rows": 500}, 500)]
)
def test_each_factor_is_asked_for_once_at_distinct_points_inside_the_margin(problem, settings, count):
    watched = Watched(problem.measurements, margin=(3, 5))
    Stridge(**settings).discover(problem, watched, Context())
    assert sorted(name for name, _ in watched.calls) == ["u", "u_t", "u_x", "u_xx", "u_xxx", "u_xxxx"]
    t, x = watched.calls[0][1]
    assert len(set(zip(t, x, strict=True))) == len(t) == count
    assert (t.min(), t.max(), x.min(), x.max()) == (3, 76, 5, 94)


def test_the_seed_decides_the_rows(problem):
    first, again, other = (discover(problem, seed, min_rows=500).equation for seed in (0, 0, 1))
    assert first == again != other


def test_rows_with_gaps_are_dropped(problem):
    problem.measurements.values[10, 0, ::7] = np.nan
    assert discover(problem).equation.to_dict()["u"] == pytest.approx(TRUTH, rel=0.01)
    problem.measurements.values[::2] = np.nan
    with pytest.raises(Skip, match="only 0 points"):
        discover(problem)


def test_a_known_term_is_kept(problem):
    known = replace(problem, known={"u": (Term.parse("u^2", ["u"]),)})
    assert set(discover(known).equation.to_dict()["u"]) == {"u^2", *TRUTH}


def test_lambda_omega_gives_twelve_terms_and_not_a_rotation(checkout):
    dataset = load_dataset(checkout / "datasets" / "lambda-omega.toml")
    found = discover(Problem(clean_solution(dataset), dataset.candidates, dataset.known), max_rows=20_000).equation
    assert found.flat == pytest.approx(dataset.truth.flat, rel=0.01)
