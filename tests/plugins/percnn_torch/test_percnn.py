from dataclasses import replace

import numpy as np
import pytest
import torch

from bench_core import Context, Discovery, Equation, Fields, Grid, InputError, Library, Problem, Registry, Term
from bench_core.metrics import relative_l2
from bench_core.rollout import EULER, RK4
from percnn_torch.network import InitialStateGenerator, Task, pretrain, survey
from percnn_torch.recipe import adam
from percnn_torch.recipe.selection import select

SMALL = {"iterations": 12, "tuning_iterations": 3, "pretraining": 10, "channels": 2, "layers": 2}


@pytest.fixture
def percnn():
    return Registry.load().method("percnn")


def test_it_finds_an_equation_from_another_solver_and_keeps_both_sets_of_coefficients(percnn, coupled_2d, noisy):
    problem, truth = coupled_2d
    problem = replace(problem, measurements=noisy(problem.measurements, 1))
    outcome = percnn.configured("quick", {"rounds": 2}).run(problem, Context())
    assert set(outcome.discovery.equation.flat) == set(outcome.unrefined.equation.flat) == set(truth.flat)
    assert outcome.discovery.equation != outcome.unrefined.equation
    assert relative_l2(outcome.discovery.equation, truth) < 0.03
    assert outcome.fields.values.shape == (101, 2, 48, 40)


@pytest.mark.parametrize("first_choice", [0, 2])
def test_held_out_frames_overturn_a_choice_that_is_too_sparse_or_too_full(coupled_2d, noisy, first_choice):
    problem, truth = coupled_2d
    task = Task(replace(problem, measurements=noisy(problem.measurements, 5)), denoised=True)
    generator = InitialStateGenerator(task)
    pretrain(generator, task.interpolated, 30)
    false = {Term.parse("u^2*v", "uv"): 0.02, Term.parse("v_y", "uv"): -0.03}
    fronts = {f: [dict(list(own.items())[:-1]), dict(own), {**own, **false}] for f, own in truth.coefficients.items()}
    discovery = Discovery(Equation({f: front[first_choice] for f, front in fronts.items()}), alternatives=fronts)
    assert select(task, generator, discovery)[0] == truth
    assert select(task, generator, replace(discovery, alternatives={}))[0] == discovery.equation


def test_the_held_out_frames_do_not_reach_the_training_loss(coupled_2d):
    task = Task(coupled_2d[0])
    seen = task.values.clone()
    seen[-2:] += 1
    assert task.loss(seen, task.interpolated + 2, 0.5, task.training_frames) == pytest.approx(0.5 * 4)
    assert task.misfit(seen, task.training_frames) == pytest.approx(1)


def test_the_paper_budget_is_the_literal_recipe(percnn):
    settings = percnn.configured("paper").settings
    literal = {
        "filters": "free",
        "optimiser": "adam",
        "iterations": 15_000,
        "tuning_iterations": 1000,
        "tuning_rate": 5e-4,
        "denoised": False,
    }
    assert literal.items() <= settings.items()
    assert "paper" not in percnn.notes


def test_interrupted_adam_training_resumes_to_the_same_result(percnn, coupled_2d, tmp_path, monkeypatch):
    method, problem, lines = percnn.configured("paper", {**SMALL, "horizons": "0.3,1"}), coupled_2d[0], []
    whole = method.run(problem, Context(budget="paper", log=lines.append))
    assert "to go" in lines[0]
    assert "shortened to 12 of the paper's 15,000 iterations" in whole.discovery.warnings
    assert whole.history["train"][-1] < whole.history["train"][6]
    assert len(whole.history["validation"]) == 6

    step, taken = torch.optim.Adam.step, []

    def interrupted(optimiser):
        taken.append(step(optimiser))
        if len(taken) == 8:
            raise KeyboardInterrupt

    monkeypatch.setattr(adam, "_CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(torch.optim.Adam, "step", interrupted)
    context = Context(checkpoints=tmp_path, log=lines.append)
    with pytest.raises(KeyboardInterrupt):
        method.run(problem, context)
    resumed = method.run(problem, context)
    assert "resuming at iteration 7 of 12" in lines
    assert resumed.history == whole.history
    assert resumed.discovery.equation == whole.discovery.equation


@pytest.mark.parametrize(("settings", "cause"), [({"kernel_size": 4}, "odd"), ({"filters": "free"}, "optimiser=adam")])
def test_impossible_settings_are_refused(percnn, settings, cause):
    with pytest.raises(InputError, match=cause):
        percnn.configured("standard", settings)


@pytest.fixture(scope="module")
def stiff():
    """The exact solution of a fourth-order equation. Its fastest wave decays 200 times as fast as the frames come."""
    grid, t = Grid.spanning((0,), (2 * np.pi,), (48,)), np.linspace(0, 2, 41)
    x, rates = grid.coordinates[0], {k: -1j * k - 0.05 * k**4 + 0.2 * k**2 for k in (1, 2, 3)}
    values = sum(np.exp(1j * k * (x + k) + rate * t[:, None]).real for k, rate in rates.items())
    problem = Problem(Fields(t, grid, ("u",), values[:, None]), Library.build("u", 1, degree=1))
    return problem, Equation.parse({"u": "-u_x - 0.2*u_xx - 0.05*u_xxxx"})


def test_without_a_stated_step_the_survey_lets_it_find_a_stiff_equation(percnn, stiff, noisy):
    problem, truth = stiff
    problem = replace(problem, measurements=noisy(problem.measurements, 1))
    found = percnn.configured("quick").run(problem, Context()).discovery.equation
    assert found.flat == pytest.approx(truth.flat, rel=0.03)
    without = percnn.configured("quick", {"survey": False}).run(problem, Context()).discovery.equation
    assert without.flat != pytest.approx(truth.flat, rel=0.3)


@pytest.mark.parametrize("scheme", [EULER, RK4])
def test_the_surveyed_step_is_stable_for_the_true_equation_and_not_wasteful(stiff, scheme):
    problem, truth = stiff
    task, _, order = survey(problem, Task(problem), np.random.default_rng(0), scheme)
    reduced, steps = task.units.coefficients(truth), round(1 / task.rollout.step)
    runs = [
        own.rollout.run(reduced, list(reduced.values()), task.interpolated[0].numpy())
        for own in (task, task.stepped(scheme, steps // 3))
    ]
    assert (order, runs[1]) == (4, None)
    assert np.abs(runs[0].residuals()).max() < 0.01


def test_a_grid_too_dense_for_stable_steps_is_thinned(stiff):
    problem, truth = stiff
    data = problem.measurements
    problem = replace(problem, measurements=data.resampled(data.t, Grid.spanning((0,), (2 * np.pi,), (480,))))
    task, start, _ = survey(problem, Task(problem), np.random.default_rng(0))
    assert task.grid.shape == (60,)
    found = {(field, factors): c * task.units.of_coefficient(field, factors) for (field, factors), c in start.items()}
    assert [found[field, term.factors] for field, term in truth.flat] == pytest.approx([*truth.flat.values()], rel=0.02)


def test_the_survey_offers_no_higher_derivative_that_the_data_do_not_need(burgers_1d, noisy):
    problem = Problem(noisy(burgers_1d[0], 10), Library.build("u", 1))
    assert survey(problem, Task(problem), np.random.default_rng(0)).order == 2


def test_a_product_of_derivatives_is_found(percnn, spectral, noisy):
    x = np.arange(64) * 2 * np.pi / 64
    initial = (np.sin(x) + 0.5 * np.cos(2 * x + 1))[None]
    fields = spectral(lambda d, u: 0.2 * d(u, 2) + 0.4 * d(u, 1) ** 2, initial, [2 * np.pi], np.linspace(0, 2, 41))
    library = Library.build("u", 1, degree=1).including({"u": [Term.parse("u_x^2", "u")]})
    found = percnn.configured("quick").run(Problem(noisy(fields, 1), library), Context()).discovery.equation
    assert found.flat == pytest.approx(Equation.parse({"u": "0.2*u_xx + 0.4*u_x^2"}).flat, rel=0.03)
