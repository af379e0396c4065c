from dataclasses import replace

import numpy as np
import pytest

from bench_core import Derivative, Discoverer, Discovery, Equation, Grid, Method, Reconstruction, Skip, Term, diffusion
from bench_core.registry.catalogue import BUILT_IN_METHODS
from bench_core.testing import verify
from bench_core.testing.conformance import CHECKS, examine

WELL_FORMED, UNITS, REPEATABLE, INPUTS, RECOVERY = CHECKS


def fit(problem, **changes):
    """Least squares on the whole library, which is right on so easy a problem. `changes` alter the data first."""
    reconstruction = Reconstruction(replace(problem.measurements, **changes))
    inner, terms = np.s_[1:-1], problem.library["u"]
    rate = reconstruction.derivative(Derivative("u", "t"), inner)
    columns = [term.evaluate(lambda factor: reconstruction.derivative(factor, inner)) + 0 * rate for term in terms]
    weights = np.linalg.lstsq(np.reshape(columns, (len(terms), -1)).T, rate.ravel())[0]
    return dict(zip(terms, weights, strict=True))


def answer(terms, **extras):
    return Discovery(Equation({"u": terms}), **extras)


def method(body):
    class Scripted(Discoverer):
        def discover(self, problem, reconstruction, context):
            return body(problem)

    return Method(name="scripted", discoverer=Scripted())


def throw(error):
    raise error


def centring_in_place(problem):
    result = answer(fit(problem))
    problem.measurements.values[...] -= problem.measurements.values.mean() + 1e-3
    return result


def emptying_known(problem):
    problem.known.clear()
    return answer(fit(problem))


def in_grid_units(problem):
    return answer(fit(problem, grid=Grid(problem.measurements.grid.shape, (1, 1), (0, 0))))


def times(fields, factor):
    return replace(fields, values=factor * fields.values)


FAULTY = {
    "raises": (lambda p: 1 / 0, WELL_FORMED, "ZeroDivisionError"),
    "exits": (lambda p: throw(SystemExit(0)), WELL_FORMED, "SystemExit"),
    "returns nothing": (lambda p: None, WELL_FORMED, "must return a Discovery"),
    "returns a dictionary": (lambda p: Discovery({"u": fit(p)}), WELL_FORMED, "holds an Equation"),
    "names for terms": (lambda p: answer({str(t): c for t, c in fit(p).items()}), WELL_FORMED, "Term objects"),
    "outside the library": (lambda p: answer({Term((("u", 7),)): 1}), WELL_FORMED, "'u^7'"),
    "wrong field": (lambda p: Discovery(Equation({"w": {}})), WELL_FORMED, "for the fields ['w']"),
    "NaN": (lambda p: answer(fit(p) | {Term(): np.nan}), WELL_FORMED, "coefficient of 1 is nan"),
    "NaN fields": (lambda p: answer(fit(p), fields=times(p.measurements, np.nan)), WELL_FORMED, "not finite"),
    "negative error": (lambda p: answer(fit(p), std_errors={"u": {Term(): -1}}), WELL_FORMED, "standard error"),
    "details not JSON": (lambda p: answer(fit(p), details={"a": object()}), WELL_FORMED, "JSON"),
    "skips in silence": (lambda p: throw(Skip()), WELL_FORMED, "without a reason"),
    "grid units": (in_grid_units, UNITS, "but 800 in the data's units"),
    "frame units": (lambda p: answer(fit(p, t=np.arange(len(p.measurements.t)))), UNITS, "in the data's units"),
    "normalised field": (
        lambda p: answer(fit(p, values=p.measurements.values / p.measurements.values.std())),
        UNITS,
        "u*u_x stays",
    ),
    "normalised estimate": (lambda p: answer(fit(p), fields=times(p.measurements, 0.05)), UNITS, "95% off"),
    "unseeded": (lambda p: answer(fit(p) | {Term(): 1e-6 * np.random.rand()}), REPEATABLE, "context.rng()"),
    "unseeded fields": (
        lambda p: answer(fit(p), fields=times(p.measurements, np.random.uniform(0.9, 1))),
        REPEATABLE,
        "fields differ",
    ),
    "changes the values": (centring_in_place, INPUTS, "measurements.values was changed"),
    "changes the known terms": (emptying_known, INPUTS, "known was changed"),
    "finds nothing": (lambda p: answer({}), RECOVERY, "u_x is missing"),
    "inaccurate": (lambda p: answer(fit(p) | {diffusion("u", 2): 1100}), RECOVERY, "is 1100, not 800"),
    "large spurious term": (lambda p: answer(fit(p) | {Term((("u", 1),)): 10}), RECOVERY, "spurious"),
}


def test_a_sound_method_passes_every_check():
    assert [(f.check, f.status) for f in verify(method(lambda p: answer(fit(p))))] == [(c, "ok") for c in CHECKS]


@pytest.mark.parametrize("fault", FAULTY)
def test_a_faulty_method_fails_the_check_that_it_breaks(fault):
    body, check, cause = FAULTY[fault]
    first = next(finding for finding in examine(method(body)) if finding.status != "ok")
    assert (first.check, first.status) == (check, "failed")
    assert cause in first.message


def test_in_a_plugins_suite_a_failure_is_an_assertion():
    with pytest.raises(AssertionError, match="failed  inputs left unchanged"):
        verify(method(emptying_known))


def test_a_declared_reason_to_skip_is_shown():
    findings = verify(method(lambda p: throw(Skip("needs three fields"))))
    assert {(finding.status, finding.message) for finding in findings} == {("skipped", "needs three fields")}


def test_a_method_for_one_dimension_is_verified_there():
    findings = verify(method(lambda p: answer(fit(p)) if p.fine_grid.ndim == 1 else throw(Skip("1D only"))))
    assert {finding.status for finding in findings} == {"ok"}


def test_the_command_passes_a_sound_method(command):
    assert command("verify", "pdefind")[:2] == (0, "".join(f"ok      {check}\n" for check in CHECKS))


@pytest.mark.parametrize(
    ("body", "timeout", "cause"),
    [
        ("return Discovery(Equation({'u': {}}))", 600, "lap(u) is missing"),
        ("signal.raise_signal(signal.SIGSEGV)", 600, "SIGSEGV"),
        ("signal.pause()", 1, "time limit"),
    ],
)
def test_the_command_fails_a_faulty_plugin_and_outlives_it(install_plugin, command, body, timeout, cause):
    source = f"""
        import signal

        class Faulty(Discoverer):
            def discover(self, problem, reconstruction, context):
                {body}

        @hookimpl
        def bench_methods():
            return [Method(name="faulty", discoverer=Faulty())]
        """
    install_plugin("faulty", source)
    status, output, _ = command("verify", "faulty", "--timeout", timeout)
    assert status == 1
    assert cause in output


def test_the_command_refuses_an_unknown_method(command):
    status, _, errors = command("verify", "nope")
    assert status == 2
    assert "the choices are" in errors


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN_METHODS)
def test_every_built_in_method_conforms(command, name):
    assert command("verify", name)[:2] == (0, "".join(f"ok      {check}\n" for check in CHECKS))
