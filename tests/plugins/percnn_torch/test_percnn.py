from dataclasses import replace

import pytest
import torch

from bench_core import Context, Discovery, Equation, InputError, Registry, Term
from bench_core.metrics import relative_l2
from percnn_torch.network import InitialStateGenerator, Task, pretrain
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
