"""A folder of numbered files, one for each frame."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.formats.source import Source
from bench_core.observations.readers.limits import check_size, check_text
from bench_core.observations.readers.names import listed, role_of
from bench_core.observations.readers.stacks import merged
from bench_core.observations.readers.tables.long_form import is_long_form
from bench_core.observations.readers.variables import Variable

_NUMBER = re.compile(r"\d+(?:\.\d+)?")
# With more of the numbers absent, they are more likely clock times than a count with some frames lost.
_MIN_PRESENT = 0.75
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_LESSER = ((".csv", ".tsv", ".dat"), (".png", ".bmp"), (".txt",), (".jpg", ".jpeg"), (".json", ".xml", ".log", ".yaml"))

Lister = Callable[[Source], list[Variable]]


def are_frames(names: Iterable[str]) -> bool:
    return any(len(files) > 3 for files in _series(map(PurePath, names)).values())


def read(source: Source, list_arrays: Lister) -> list[Variable]:
    """Files that differ only in their numbers are one series. Several series are several fields."""
    files = [path for path in source.path.iterdir() if path.is_file() and not path.name.startswith(".")]
    series = _series(files)
    longest = max(map(len, series.values()), default=0)
    if longest < 2:
        raise InputError("this is a folder without numbered frames, such as frame1.tif and frame2.tif; name a file")
    series = {pattern: paths for pattern, paths in sorted(series.items()) if 2 * len(paths) > longest}
    # Cameras leave a file of settings or a preview beside each frame.
    least = min(map(_rank, series))
    series = {pattern: paths for pattern, paths in series.items() if _rank(pattern) == least}
    if others := sorted({path.name for path in files} - {path.name for paths in series.values() for path in paths}):
        source.notes.append(f"Files not used: {listed(others)}.")
    check_text(
        sum(
            path.stat().st_size for paths in series.values() for path in paths if path.suffix.lower() in _TEXT_SUFFIXES
        ),
        "the frames",
    )

    variables, numberings = [], set()
    for pattern, paths in series.items():
        numbers, paths = _in_order(paths)
        found = _joined(source, paths, numbers, list_arrays)
        source.notes.append(
            f"Read {len(paths)} frames in the order of their numbers, {paths[0].name} to {paths[-1].name}."
        )
        label = re.sub(r"[-_. ]*#[-_. ]*", "", PurePath(pattern).stem)
        variables += [replace(found[0], name=label)] if len(series) > 1 and len(found) == 1 and label else found
        numberings.add(tuple(numbers))
    if len(numberings) > 1:
        raise InputError(f"the series {listed(series)} are numbered differently; put each in a folder of its own")
    return variables


def _series(paths: Iterable[Any]) -> dict[str, list[Any]]:
    series = defaultdict(list)
    for path in paths:
        if _NUMBER.search(_stem(path)):
            series[_NUMBER.sub("#", _stem(path)) + path.name[len(_stem(path)) :]].append(path)
    return series


def _rank(pattern: str) -> int:
    """The lower, the likelier that files of this kind hold the measurements."""
    suffix = PurePath(pattern).suffix.lower()
    return next((rank for rank, suffixes in enumerate(_LESSER, 1) if suffix in suffixes), 0)


def _stem(path: PurePath) -> str:
    """Without suffixes such as `.h5` and `.csv.gz`. In `frame.001`, the number is none."""
    return re.sub(r"(?:\.[A-Za-z]\w*)+$", "", path.name)


def _in_order(paths: list[Path]) -> tuple[np.ndarray, list[Path]]:
    """The frames' numbers and files, ascending. Of several numbers in a name, the first that tells all apart counts."""
    table = np.array([[float(number) for number in _NUMBER.findall(_stem(path))] for path in paths])
    for numbers in table.T:
        if len(set(numbers)) == len(paths):
            order = np.argsort(numbers)
            return numbers[order], [paths[index] for index in order]
    raise InputError(f"no one number tells {listed(sorted(path.name for path in paths), 3)} apart; keep one series")


def _joined(source: Source, paths: list[Path], numbers: np.ndarray, list_arrays: Lister) -> list[Variable]:
    frames: list[list[Variable]] = []
    for path in paths:
        frames.append(_frame(replace(source, path=path, notes=[] if frames else source.notes, frame=True), list_arrays))
        # The first frame tells the size of all, before any other is opened.
        check_size(max((v.size for v in frames[0]), default=0) * len(paths), "the frames")
    if is_long_form(frames[0], least=2) and all("lines" in v.attrs for v in frames[0]):
        return _concatenated(frames, paths, numbers)
    for path, frame in zip(paths, frames, strict=True):
        shapes, first = ([str(v) for v in each if v.numeric] for each in (frame, frames[0]))
        if shapes != first:
            raise InputError(
                f"the frames differ: {paths[0].name} has {listed(first)}, but {path.name} {listed(shapes)}"
            )
    if any(role_of(v.name) == "t" and v.name != "T" and v.size > 1 for v in frames[0]):
        raise InputError(f"{paths[0].name} holds several times, so it is a run and no frame; name the files themselves")
    if not any(role_of(v.name) == "t" and v.size == 1 for v in frames[0]):
        _check_count(numbers)
    return merged(frames, frames=numbers)


def _frame(source: Source, list_arrays: Lister) -> list[Variable]:
    """The arrays of one file, which is opened again to load them: a process may have only so many open."""

    def load(position: int, index: Any) -> np.ndarray:
        with ExitStack() as stack:
            variable = list_arrays(replace(source, stack=stack, notes=[]))[position]
            return variable.load().reshape(variable.shape)[index]

    try:
        with ExitStack() as stack:
            found = list_arrays(replace(source, stack=stack))
    except InputError as error:
        raise InputError(f"{source.path.name}: {error}") from error
    return [
        v if "lines" in v.attrs else replace(v, source=partial(load, i), attrs={"units": v.text("units")})
        for i, v in enumerate(found)
    ]


def _concatenated(frames: list[list[Variable]], paths: list[Path], numbers: np.ndarray) -> list[Variable]:
    """One table from a table for each frame. Without a column of times, the files' numbers wait for `--grid`."""
    names = [column.name for column in frames[0]]
    for path, frame in zip(paths, frames, strict=True):
        if [column.name for column in frame] != names:
            raise InputError(f"the frames differ: {path.name} does not have the columns {listed(names)}")
        if fault := next(filter(None, (column.attrs.get("fault") for column in frame)), None):
            raise InputError(f"{path.name}: {fault}")
    check_size(sum(column.size for frame in frames for column in frame), "the frames")
    columns = [
        Variable.of(name, np.concatenate([frame[i].load() for frame in frames]), units=frames[0][i].text("units"))
        for i, name in enumerate(names)
    ]
    if not any(role_of(name) == "t" and name != "T" for name in names):
        _check_count(numbers)
        columns.append(Variable.of("t", numbers.repeat([frame[0].size for frame in frames]), numbering="the frames"))
    return columns


def _check_count(numbers: np.ndarray) -> None:
    steps = np.diff(numbers)
    counted = (numbers == numbers.round()).all()
    if counted and len(numbers) < _MIN_PRESENT * (np.ptp(numbers) / steps.min() + 1):
        raise InputError(
            f"the frames' numbers go up by {steps.min():.0f} to {steps.max():.0f}, so their times cannot be told; "
            "number them evenly, or save them in one file with their times"
        )
