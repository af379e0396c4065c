"""Whether an answer can be vouched for, judged from the measurements alone. `discover` and `run` judge alike.

A method that gives its own verdict can put its answer to the same challengers and rivals, with the names below.
"""

from bench_core.solvers.local_states import LocalStates
from bench_core.verdict.challengers import Challenger, challengers, challenging_operators
from bench_core.verdict.judging import Verdict, judge
from bench_core.verdict.rivals import COINCIDENT, hidden_term, separating_measurement, signature, stand_ins

__all__ = [
    "COINCIDENT",
    "Challenger",
    "LocalStates",
    "Verdict",
    "challengers",
    "challenging_operators",
    "hidden_term",
    "judge",
    "separating_measurement",
    "signature",
    "stand_ins",
]
