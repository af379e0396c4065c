"""Sets apart the measured fields that drive a system and get no equation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.gaps import fill_gaps
from bench_core.observations.readers.names import listed
from bench_core.observations.readers.options import entries
from bench_core.observations.runs import Run


def with_inputs(run: Run, inputs: Sequence[str] | None, notes: list[str]) -> Run:
    """The run with some of its fields as inputs, on its nearest grid and with their gaps filled."""
    if not (names := tuple(dict.fromkeys(entries(inputs)))):
        return run
    for name in names:
        if name not in run.names:
            raise InputError(f"--inputs names {name}, but the fields are {listed(run.names)}")
    if len(names) == len(run.names):
        raise InputError(f"--inputs names every field ({listed(names)}), so none is left to find an equation for")
    given = run.ordered(names).gridded()
    values = np.stack([fill_gaps(given[name].astype(float)) for name in names], axis=1)
    notes.append(f"Inputs, which get no equation: {listed(names)}.")
    return replace(run.ordered([name for name in run.names if name not in names]), inputs=replace(given, values=values))
