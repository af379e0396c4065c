"""The options with which a user states a wider question, and the verdict on any method's answer to it."""

import json
import time

import numpy as np
import pytest

from bench_core import Context, Discoverer, Discovery, Equation, InputError, Method, Registry, discover, make_problem


def answering(text, act=lambda problem, context: None):
    class Fixed(Discoverer):
        def discover(self, problem, reconstruction, context):
            act(problem, context)
            return Discovery(Equation.from_text(text))

    return Method(name="fixed", discoverer=Fixed())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"terms": "sin(w)"}, "unknown name 'w'"),
        ({"terms": "log(u)"}, r"log\(u\) is not finite on the data"),
        ({"terms": "u_x/x"}, "u_x/x is not finite on the data, as where .*x = 0"),
        ({"terms": "__import__('os').getcwd()"}, "__import__"),
        ({"terms": "v:u"}, "unknown field 'v'"),
        ({"exclude": "u^7"}, r"u\^7, which is no candidate"),
        ({"exclude": "u_xx", "known": "u_xx"}, "both known and excluded"),
        ({"inputs": "q"}, "q"),
        ({"time_order": 3}, "give 1 or 2"),
        ({"time_order": 1, "terms": "u_t"}, "u_t"),
        ({"model": "u_t = D*u_xx", "terms": "u"}, "--terms does not apply"),
        ({"model": "v_t = D*u_xx"}, "v"),
        ({"model": "u_tt = D*u_xx", "time_order": 1}, "contradicts the model"),
        ({"timeout": -1}, "seconds above 0"),
    ],
)
def test_a_bad_option_gets_one_line_that_names_it(arrays, options, cause):
    with pytest.raises(InputError, match=cause) as error:
        discover(arrays, **options)
    assert "\n" not in str(error.value)


def test_terms_join_with_their_spelling_and_excluded_ones_leave(arrays):
    result = discover(arrays, method="pdefind", terms="u_xx * sin(x), u/(3 + u)", exclude=["1", "u^3"], degree=3)
    library = result.options["library"]["u"]
    assert {"u_xx*sin(x)", "u/(3+u)", "u^2"} <= set(library) and not {"1", "u^3"} & set(library)


def test_a_stated_model_gives_parameters_with_errors(command, arrays, tmp_path):
    np.savez(tmp_path / "data.npz", **arrays)
    status, out, _ = command("discover", tmp_path / "data.npz", "--model", "u_t = u_xx/Pe - c*u_x", "--json")
    answer = json.loads(out)
    assert status == 0 and answer["decisive"] and answer["parameters"] == pytest.approx({"Pe": 10, "c": 1}, rel=1e-3)
    assert all(0 < error < 0.01 for error in answer["parameter_errors"].values())


def test_a_timeout_gives_the_best_equation_so_far_and_does_not_decide(arrays):
    def dawdle(problem, context):
        context.offer(Equation.from_text("u_t = 0.1*u_xx - 1*u_x"))
        time.sleep(600)

    result = discover(arrays, method=answering("u_t = 1*u", dawdle), timeout=2)
    assert str(result.equation) == "u_t = 0.1*u_xx - 1*u_x"
    assert result.explains_data and not result.decisive and "time limit of 2 s" in " ".join(result.warnings)


def single_wave():
    t, x = np.linspace(0, 2, 31), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return {"t": t, "x": x, "u": np.exp(-0.4 * t[:, None]) * np.sin(2 * x)}


def test_another_method_s_answer_meets_rivals_and_the_test_of_posedness(arrays):
    assert discover(arrays, method=answering("u_t = 0.1*u_xx - 1*u_x")).vouched
    one = discover(single_wave(), method=answering("u_t = 0.1*u_xx"))
    assert one.explains_data and not one.decisive and "one wavelength" in one.warnings[0]
    backward = discover(single_wave(), method=answering("u_t = -0.1*u_xx - 0.8*u"))
    assert not backward.vouched and "ill-posed" in backward.warnings[0]


def test_another_method_s_answer_meets_challengers():
    dataset = Registry.load().dataset("wide-graded-rod")
    fields, mean = make_problem(dataset, 1).measurements, dataset.values["D"] * (1 + 2.5 * dataset.values["g"])
    result = discover(fields, method=answering(f"u_t = {mean}*u_xx"))
    assert not result.vouched


@pytest.mark.parametrize("method", ["pdefind", "weak-sindy"])
@pytest.mark.parametrize("name", ["wide-telegraph", "wide-heated-rod", "wide-growing-surface", "wide-fisher-3d"])
def test_the_regressions_take_second_order_inputs_products_and_volumes(method, name):
    dataset = Registry.load().dataset(name)
    chosen = Registry.load().method(method).configured(settings={"cells": 200} if method == "weak-sindy" else {})
    found = chosen.run(make_problem(dataset), Context()).discovery.equation
    assert found.time_order == dataset.truth.time_order
    assert {key: found.flat.get(key) for key in dataset.truth.flat} == pytest.approx(dataset.truth.flat, rel=0.05)


@pytest.mark.parametrize("method", ["pdefind", "weak-sindy"])
def test_the_regressions_pool_runs_that_decide_only_together(method):
    t, x = np.linspace(0, 2, 31), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    runs = [{"t": t, "x": x, "u": np.exp(-(0.1 * k * k + 0.2) * t[:, None]) * np.sin(k * x)} for k in (1, 2, 3)]
    result = discover(runs, method=method, derivatives="x,xx", degree=1)
    assert result.equation.to_dict()["u"] == pytest.approx({"u": -0.2, "u_xx": 0.1}, rel=0.02)
