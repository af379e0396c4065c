import subprocess
import sys

import numpy as np
import pytest

from bench_core import Context, Fields, Grid, InputError, Library, Problem, Skip
from fcnn_sr import bench_methods

(METHOD,) = bench_methods()


def test_registering_does_not_load_tensorflow():
    code = "import sys, fcnn_sr; fcnn_sr.bench_methods()[0].configured(); sys.exit('tensorflow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_budgets_lengthen_the_training():
    quick, standard, paper = (METHOD.configured(name).settings["steps"] for name in ("quick", "standard", "paper"))
    assert quick < standard < paper
    assert METHOD.configured("quick").settings["max_rows"] < METHOD.settings["max_rows"]


@pytest.mark.parametrize(("name", "value"), [("depth", 0), ("hold_out", 1), ("learning_rate", "nan"), ("steps", "x")])
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=rf"fcnn-sr\.{name}"):
        METHOD.configured(settings={name: value})


@pytest.mark.parametrize(("frames", "value", "cause"), [(1, 1.0, "two frames"), (5, np.nan, "field u has fewer")])
def test_skips_data_with_nothing_to_fit(frames, value, cause):
    fields = Fields(np.arange(frames), Grid((8,), (1.0,), (0.0,)), ("u",), np.full((frames, 1, 8), value))
    with pytest.raises(Skip, match=cause):
        METHOD.run(Problem(fields, Library.build(["u"], 1)), Context())
