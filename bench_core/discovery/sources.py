"""Reads what `discover` is given: one run or several, from files or from memory."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bench_core.domain.fields import Fields
from bench_core.errors import InputError
from bench_core.observations.readers import Reading, read_arrays, read_file
from bench_core.observations.readers.inputs import with_inputs
from bench_core.observations.runs import Observations, Run


def read_runs(data: Any, options: Mapping[str, Any]) -> Reading:
    """A list or tuple holds runs of one system. They get the first one's unit of time, and its order of the fields."""
    if not isinstance(data, list | tuple):
        return _read(data, options)
    if not data:
        raise InputError("there are no data: the list of runs is empty")
    readings = [_read(data[0], options)]
    for source in data[1:]:
        reading, unit = _read(source, options), readings[0].time_unit
        if unit and reading.time_unit not in (None, unit):
            reading = _read(source, {**options, "time_unit": unit})
        readings.append(reading)
    if len(readings) == 1:
        return readings[0]
    labels = [os.fspath(s) if isinstance(s, str | os.PathLike) else f"Run {n}" for n, s in enumerate(data, 1)]
    names = readings[0].measurements.names
    observations = Observations(tuple(run.ordered(names) for reading in readings for run in reading.runs))
    notes = tuple(f"{label}: {note}" for label, own in zip(labels, readings, strict=True) for note in own.notes)
    return Reading(observations.largest.gridded(), notes, observations, readings[0].time_unit)


def _read(data: Any, options: Mapping[str, Any]) -> Reading:
    if not isinstance(data, Fields):
        return (read_file if isinstance(data, str | os.PathLike) else read_arrays)(data, **options)
    if given := [name for name, value in options.items() if value is not None and name != "inputs"]:
        raise InputError(f"{given[0]} says how to read a file or arrays, so it does not apply to a Fields")
    run = with_inputs(Run.of(data), options.get("inputs"), [])
    return replace(Reading(run.gridded(), ()), observations=Observations((run,)) if run.inputs else None)
