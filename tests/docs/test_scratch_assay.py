"""The worked example says what `discover` says."""

import pytest

from bench_core import discover

FISHER = "u_t = D*u_xx + r*u*(1 - u/K)"


@pytest.mark.parametrize(
    ("density", "model", "parameters", "vouched"),
    [
        (16, FISHER, {"D": 970, "r": 0.057, "K": 1.71e-3}, False),
        (20, FISHER, {"D": 1590, "r": 0.069, "K": 1.74e-3}, False),
        (16, "u_t = D*u_xx + r*t/(T + t)*u*(1 - u/K)", {"D": 330, "r": 0.13, "T": 14, "K": 1.42e-3}, True),
        (16, "u_t = D/K*(u*u_xx + u_x^2) + r*u*(1 - u/K)", {"D": 4200, "r": 0.047, "K": 2.1e-3}, True),
        (16, None, {}, False),
        (20, None, {}, False),
    ],
)
def test_the_page_s_fits(public_data, density, model, parameters, vouched):
    result = discover(public_data / f"CellDensity_{density}.csv", boundary="zero-flux", model=model)
    assert result.parameters == pytest.approx(parameters, rel=0.05)
    assert result.vouched == vouched
