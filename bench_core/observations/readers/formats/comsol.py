"""COMSOL's exports of data, as text or CSV, in its spreadsheet, grid and sectionwise forms.

All begin with lines such as `% Dimension: 2`, and label each expression at each time as `u (K) @ t=0.2`.
"""

import io
import re
from collections import defaultdict

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.limits import check_size
from bench_core.observations.readers.names import SPACE, listed
from bench_core.observations.readers.variables import Variable

_SETTING = r"[\w.]+=[-+]?[\d.]+(?:[eE][-+]?\d+)?(?: ?(?:[mun]?s|min|h|d)(?=\s|,|\"|$)(?!\s*[(@]))?"
_LABEL = re.compile(rf"[\s,;\"]*([^@]+?) @ (?:\d+: )?({_SETTING}(?:, ?{_SETTING})*)")
_SECTION = re.compile(r"^% ?(Grid|Coordinates|Elements|Data)\b(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^%(.*)$", re.MULTILINE)


def is_export(head: str) -> bool:
    return bool(
        re.search(r"^% ?Dimension[:,;]", head, re.MULTILINE)
        and re.search(r"^% ?(?:Nodes|Expressions)[:,;]", head, re.MULTILINE)
    )


def read(text: str, notes: list[str]) -> list[Variable]:
    """Long-form columns. A swept parameter is refused, since each of its values has another equation."""
    facts = dict(re.findall(r'^% ?([A-Z][a-z ]+)[:,;][ \t"]*([^",;\n]*)', text[:10_000], re.MULTILINE))
    ndim = int(facts["Dimension"])
    if not 0 < ndim <= len(SPACE):
        raise InputError(f"this COMSOL export has {ndim} space dimensions; only one to three can be read")
    form, places, labels, values = (_sections if _SECTION.search(text) else _spreadsheet)(text, ndim, notes)
    notes.append(f"Format: COMSOL export, in its {form} form.")
    if form == "spreadsheet" and facts.get("Nodes", "").strip().isdigit() and len(places) < int(facts["Nodes"]):
        raise InputError(f"the file is truncated: it has {len(places):,} of its {int(facts['Nodes']):,} nodes")

    # A node on the border between two elements or domains is listed for each.
    places, node = np.unique(places, axis=0, return_inverse=True)
    node = node.ravel()
    if len(places) < len(node):
        notes.append(f"{len(node) - len(places):,} nodes are listed again, and were averaged.")
    slots: dict[tuple[str, float], int] = {}
    found: dict[str, dict[int, int]] = defaultdict(dict)
    unit = ""
    for column, (name, text) in enumerate(labels):
        settings = dict(setting.strip().split("=") for setting in text.split(","))
        time = settings.pop("t", None) or settings.pop("Time", None)
        if time is None:
            raise InputError(f"this COMSOL export has no times, only {listed(settings)}; export a time-dependent study")
        number, unit = re.findall(r"(.*\d\.?) ?(\D*)$", time)[0]
        run = ", ".join(f"{key}={value}" for key, value in settings.items())
        found[name][slots.setdefault((run, float(number)), len(slots))] = column
    check_size(len(places) * len(slots) * len(found), "the fields")

    runs, times = zip(*slots, strict=True)
    length = facts.get("Length unit", "").strip()
    columns = [Variable.of("t", np.repeat(times, len(places)), units=unit, unfolded=True)]
    columns += [
        Variable.of(axis, np.tile(at, len(slots)), units=length) for axis, at in zip(SPACE, places.T, strict=False)
    ]
    if len(set(runs)) > 1:
        raise InputError(
            f"this COMSOL export sweeps a parameter ({listed(dict.fromkeys(runs), 3)}); export one value of it"
        )
    for name, own in found.items():
        field = np.full((len(slots), len(places)), np.nan)
        for slot, column in own.items():
            known = np.isfinite(values[:, column])
            with np.errstate(invalid="ignore"):
                field[slot] = np.bincount(node, np.where(known, values[:, column], 0)) / np.bincount(node, known)
        columns.append(Variable.of(name, field.ravel()))
    return columns


Export = tuple[str, np.ndarray, list[tuple[str, str]], np.ndarray]
"""The form, the places (node, axis), each column's expression and settings, and the values (node, column)."""


def _spreadsheet(text: str, ndim: int, notes: list[str]) -> Export:
    header = [line for line in _COMMENT.finditer(text) if "@" in line[1]]
    if not header:
        raise InputError("this COMSOL export has no times; export all the times of a time-dependent study")
    *axes, rest = re.split(r"[\s,;]+", header[-1][1].strip(), maxsplit=ndim)
    if axes[0].strip('"').lower() == "r":
        notes.append("x is the radius r, so the Laplacian has a term in u_x/x.")
    labels, block = _LABEL.findall(rest), _numbers(text[header[-1].end() :])
    if block.shape[1] != ndim + len(labels):
        raise InputError(f"the rows have {block.shape[1]} cells, but the header names {ndim + len(labels)} columns")
    return "spreadsheet", block[:, :ndim], labels, block[:, ndim:]


def _sections(text: str, ndim: int, notes: list[str]) -> Export:
    _, *parts = _SECTION.split(text)
    form, places, labels, columns = "", np.empty((0, ndim)), [], []
    for kind, title, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if kind == "Grid":  # One line for each axis. In the data, x varies fastest.
            lines = [_numbers(line)[0] for line in _COMMENT.sub("", body).split("\n") if line.strip(" ,;\t")]
            check_size(int(np.prod([float(len(line)) for line in lines])), "the grid")
            form, places = "grid", np.column_stack([m.ravel() for m in np.meshgrid(*lines[::-1], indexing="ij")[::-1]])
        elif kind == "Coordinates":
            form, places = "sectionwise", _numbers(body)
        elif kind == "Data":
            label = _LABEL.match(title.strip().removeprefix("(") or "".join(_COMMENT.findall(body)[:1]))
            if label is None:
                raise InputError("this COMSOL export has no times; export all the times of a time-dependent study")
            labels.append((label[1], label[2]))
            columns.append(_numbers(body).ravel())
            if len(columns[-1]) != len(places):
                raise InputError(
                    f"the file is truncated: {label[0].strip()} has {len(columns[-1]):,} of {len(places):,} values"
                )
    if not columns:
        raise InputError("the file is truncated: it has no section of data")
    return form, places, labels, np.column_stack(columns)


def _numbers(text: str) -> np.ndarray:
    text = _COMMENT.sub("", text).translate(str.maketrans(',;"|', "    ")).strip()
    if not text:
        raise InputError("the file is truncated: a section has no numbers")
    try:
        return np.loadtxt(io.BytesIO(text.encode()), ndmin=2)
    except ValueError as error:
        if re.search(r"\di\b", str(error)):
            raise InputError("this COMSOL export has complex values; export real(u) and imag(u) instead") from error
        cause = str(error).partition(";")[0]
        raise InputError(f"the file is truncated, or a cell is not a number: {cause}") from error
