"""Whether an answer can be vouched for, judged from the measurements alone. `discover` and `run` judge alike.

A method that gives its own verdict can put its answer to the same challengers and rivals, with the names below.
"""

from bench_core.solvers.local_states import LocalStates
from bench_core.verdict.challengers import Challenger, challengers, challenging_operators
from bench_core.verdict.judging import Verdict, judge
from bench_core.verdict.rivals import hidden_term, is_coincidence, separating_measurement, signature, stand_ins

__all__ = [
    "Challenger",
    "LocalStates",
    "Verdict",
    "challengers",
    "challenging_operators",
    "hidden_term",
    "is_coincidence",
    "judge",
    "separating_measurement",
    "signature",
    "stand_ins",
]
