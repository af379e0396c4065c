"""The `discover` and `simulate` commands."""

import json
import os

import numpy as np
import pytest

from bench_core import Equation, Rival, Skip, Term, load_result
from bench_core.runner.machine import cores

DISCOVER = ("discover", "data.npz", "--method", "fake")


@pytest.fixture
def command(command, arrays, tmp_path, monkeypatch):
    """The shared fixture, in a folder that holds data.npz."""
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", **arrays)
    return command


def raising(error):
    def action(problem, context):
        raise error

    return action


def test_standard_output_holds_only_the_json(command, fake):
    fake(lambda _, context: (print("chatter"), os.write(1, b"from a library\n"), context.log("progress")))
    status, out, err = command(*DISCOVER, "--json")
    assert status == 0
    assert json.loads(out) == {
        "method": "fake",
        "equations": {"u": {"u_xx": 0.1, "u_x": -1}},
        "time_order": {"u": 1},
        "std_errors": None,
        "explains_data": True,
        "rival": None,
        "warnings": [],
        "time_unit": None,
        "decisive": True,
        "parameters": None,
        "parameter_errors": None,
        "noise": None,
        "compact": None,
    }
    assert all(text in err for text in ("chatter", "from a library", "progress", "axes (t, x)", "periodic"))


def test_the_report(command, fake):
    fake(std_errors={"u": {Term.parse("u_x", "u"): 0.003}}, rival=Rival(Equation.parse({"u": "-2*u_x"}), 41))
    status, out, err = command(*DISCOVER, "--set", "fake.factor=0.5")
    assert status == 0
    assert all(text in out for text in ("- (0.5000 ± 0.0030) u_x", "Explains the data: no", "by 41: u_t = -2*u_x"))
    assert "warning: The equation does not explain the data" in err


def test_a_lone_array_with_its_grid_and_unit_of_time(command, fake, arrays):
    seen = []
    fake(lambda problem, context: seen.append(problem.measurements))
    np.save("u.npy", arrays["u"].T)
    options = ("discover", "u.npy", "--method", "fake", "--grid", f"x=0:{arrays['x'][-1]},t=0:2", "--time-unit", "h")
    status, out, _ = command(*options, "--out", "found")
    assert status == 0 and "Time is in hours." in out
    np.testing.assert_array_equal(seen[0]["u"], arrays["u"])
    np.testing.assert_allclose(seen[0].t, arrays["t"])
    assert json.loads(command(*options, "--json")[1])["time_unit"] == load_result("found").time_unit == "hours"


def test_uncertainties_reach_the_problem(command, fake, arrays):
    fake()
    np.savez("data.npz", **arrays, u_std=0.1 + 0 * arrays["u"], qc=(arrays["u"] > 1.5) * 2)
    status, _, err = command(*DISCOVER, "--keep", "qc=0:2")
    assert status == 0 and "does not use the stated uncertainties" in err and "marks no value of u as bad" in err


def test_every_option_reaches_the_method(command, fake, arrays):
    seen = []
    fake(lambda *given: seen.extend(given))
    np.savez("data.npz", t=arrays["t"], x=arrays["x"][:31], a=arrays["u"][:, :31].T, b=np.eye(31))
    options = "--axes x,t --fields a --boundary zero-flux --degree 1 --derivatives x --known lap(u) --refine 3"
    assert command(*DISCOVER, *options.split(), "--seed", "7", "--budget", "quick")[0] == 0
    problem, context = seen
    np.testing.assert_array_equal(problem.measurements["u"], arrays["u"][:, :31])
    assert [*map(str, problem.library["u"])] == ["1", "u", "u_x", "u*u_x", "u_xx"]
    assert problem.known == {"u": (Term.parse("u_xx", "u"),)}
    assert (problem.measurements.grid.boundary, problem.refine) == ("zero-flux", 3)
    assert (context.seed, context.budget, context.threads) == (7, "quick", cores())


@pytest.mark.parametrize(
    "behaviour, expected, cause",
    [
        ({"action": raising(Skip("only 2D"))}, 2, "error: fake skips these data: only 2D"),
        ({"action": raising(RuntimeError("two\nlines"))}, 1, "error: fake failed: RuntimeError: two lines"),
        ({"action": raising(SystemExit())}, 1, "error: fake failed: SystemExit"),
        ({"equation": Equation({"u": {Term(): np.nan}})}, 1, "is not finite"),
    ],
)
def test_a_skip_and_a_crash(command, fake, behaviour, expected, cause):
    fake(**behaviour)
    status, out, err = command(*DISCOVER, "--out", "new/found")
    assert (status, out) == (expected, "")
    assert cause in err.splitlines()[-1]
    assert "Traceback" not in err
    assert os.listdir() == ["data.npz"]


@pytest.mark.parametrize(
    "words, cause",
    [
        ((*DISCOVER, "--out", "data.npz/found"), "cannot write"),
        ((*DISCOVER, "--out", "data.npz"), "not a folder"),
        ((*DISCOVER, "--set", "fake.size=1"), "its settings are: factor"),
        ((*DISCOVER, "--seed", "-1"), "seed"),
        ((*DISCOVER, "--budget", "huge"), "quick, standard, paper"),
        (("discover", "data.npz"), "unknown method 'percnn-plus'; the choices are fake"),
        (("discover", "absent.npz", "--method", "fake"), "absent.npz"),
        (("simulate", "."), "holds no result"),
    ],
)
def test_bad_usage_is_one_line_before_any_work(command, fake, words, cause):
    fake(raising(AssertionError("the method ran")))
    status, out, err = command(*words)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize("option", ["--degree=-1", "--derivatives=y", "--known=sin(u)", "--refine=0"])
def test_a_fault_that_shows_once_the_file_is_read_is_one_line_too(command, fake, option):
    fake(raising(AssertionError("the method ran")))
    status, out, err = command(*DISCOVER, option)
    assert (status, out, len(err.splitlines())) == (2, "", 1)


def test_discover_then_simulate(command, fake, arrays):
    fake()
    assert command(*DISCOVER, "--out", "found")[0] == 0
    assert command("simulate", "found")[0] == 0
    with np.load("found/simulation.npz") as stored:
        np.testing.assert_allclose(stored["u"], arrays["u"], atol=1e-4)

    np.savetxt(
        "start.csv",
        np.c_[0 * arrays["x"], arrays["x"], np.cos(arrays["x"])],
        delimiter=",",
        header="t,x,u",
        comments="",
    )
    assert (
        command("simulate", "found", "--initial", "start.csv", "--until", "10", "--frames", "6", "--out", "a.npz")[0]
        == 0
    )
    assert command("simulate", "found", "--initial", "a.npz", "--until", "20", "--out", "later")[0] == 0
    with np.load("later/simulation.npz") as stored:
        np.testing.assert_allclose(stored["u"][-1], np.exp(-2) * np.cos(arrays["x"] - 20), atol=1e-6)
    assert sorted(os.listdir("later")) == ["simulation.npz", "simulation.png"]

    for words in (
        ("simulate", "found", "--out", "found/fields.npz"),
        ("discover", "found/fields.npz", "--out", "found"),
    ):
        status, _, err = command(*words)
        assert status == 2
        assert "would overwrite" in err


def test_a_blow_up_is_one_line(command, fake, monkeypatch):
    monkeypatch.setattr("bench_core.discovery.result.fit_picture", lambda *_: b"")
    fake(equation=Equation.parse({"u": "u^3"}), explains_data=True)
    command(*DISCOVER, "--out", "found")
    status, out, err = command("simulate", "found")
    assert (status, out) == (2, "")
    doubt, error = err.splitlines()
    assert doubt.startswith("warning") and "blows up" in error
