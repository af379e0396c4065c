"""The column names of a wide table, which carry a coordinate: `0.5`, `x=1 mm`, `T_10cm`, `u (K) @ t=0.2`, a date."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.names import role_of
from bench_core.observations.readers.tables.cells import GROUPED, dates
from bench_core.observations.readers.units import METRES, SECONDS, time_unit

MIN_LABELS = 3
# After a word, a hyphen joins; after an axis's letter or anything else, it is a sign.
_SIGN = r"(?:(?:(?<![^\W_])|(?<=\b[xyz])|(?<=_[xyz]))[-+])?"
_NUMBERS = {
    comma: re.compile(rf"({_SIGN}(?:\d+(?:{marks}\d+)*(?:\.$)?|(?<!\w)\.\d+)(?:[eE][-+]?\d+)?)")
    for comma, marks in ((False, r"\."), (True, "[.,]"))
}
_PAIR = re.compile(r"[(\[][^)\]]*\d,\s*[-+.\d]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?|\d+:\d\d:\d\d(?:\.\d+)?")
_OTHER_DATE = re.compile(r"\d+([./-])\d+\1\d{2,4}(?: .*)?")
_UNIT = re.compile(r"\s*_?[(\[]?([^\W\d_]+)[)\]]?")
_WORD = re.compile(r"([^\W\d_]+)\s*(?:[(\[](\w+)[)\]])?\s*([=:@_ ]*)$")
_LENGTHS = ("depth", "height", "radius", "r", "dist", "length")


@dataclass(frozen=True, eq=False)
class Along:
    """One coordinate of a set of columns. `axis` is None where the names do not say which it is."""

    axis: str | None
    points: np.ndarray
    unit: str = ""
    numbering: bool = False


@dataclass(frozen=True, eq=False)
class Labelled:
    """The columns at `members`, whose names differ only in their coordinates. `stem` is what else the names say."""

    stem: str
    members: list[int]
    coordinates: list[Along]


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text) or _OTHER_DATE.fullmatch(text))


def alike(names: Sequence[str]) -> list[list[int]]:
    """The sets of names that differ, and do so only in their numbers and the units of those."""
    found = defaultdict(list)
    for index, name in enumerate(names):
        parts = _parts(name)
        if _DATE.fullmatch(name) or len(parts) > 1:
            found[("date",) if _DATE.fullmatch(name) else tuple(_bare(text) for text in parts[::2])].append(index)
    return [members for members in found.values() if len({names[index] for index in members}) >= MIN_LABELS]


def labelled(names: Sequence[str], decimal: str = "") -> list[Labelled]:
    """`decimal` is the decimal mark that the table's cells have shown, if any."""
    return [found for members in alike(names) for found in _read(names, members, decimal)]


def _parts(name: str) -> list[str]:
    """Text and numbers in turn."""
    name = unicodedata.normalize("NFKC", name).replace("−", "-").replace("–", "-")
    name = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", name)
    return _NUMBERS[not _PAIR.search(name)].split(name)


def _unit(text: str) -> tuple[str, str]:
    """The unit with which the text after a number begins, and the rest."""
    found = _UNIT.match(text)
    known = found and (time_unit(found[1]) or found[1] in METRES) and not text[found.end() :].lstrip().startswith("=")
    return (found[1], text[found.end() :]) if found and known else ("", text)


def _bare(text: str) -> str:
    return "".join(_unit(text)[1].split()) if text[:1] != "t" else "".join(text.split())


def _read(names: Sequence[str], members: list[int], decimal: str) -> list[Labelled]:
    import pandas as pd

    own = [names[index] for index in members]
    if _DATE.fullmatch(own[0]):
        return [Labelled("", members, [Along("t", dates(pd.Series(own, ["of the header"] * len(own))))])]
    if all(map(_OTHER_DATE.fullmatch, own)):
        raise InputError(f"the column {own[0]!r} has a date that is not written as 2024-01-31 12:00:00")
    split = [_parts(name) for name in own]
    texts, coordinates, places = list(split[0]), [], []
    for at in range(1, len(texts), 2):
        units = [_unit(parts[at + 1])[0] for parts in split]
        if len({(parts[at], unit) for parts, unit in zip(split, units, strict=True)}) == 1:
            continue
        points = _converted(_values([parts[at] for parts in split], decimal), units)
        word = _WORD.search(texts[at - 1])
        unit = next(filter(None, units), "") or (word[2] or "" if word else "")
        if word and len(word[1]) > 2 and time_unit(word[1]):  # As in `Day 3`.
            unit = word[1]
        axis = _axis(word[1] if word else "", unit)
        assigned = bool(word and ("=" in word[3] or "@" in word[3]))
        # Whole numbers that go up by one from 0 or 1 after a word, as in `ch1`, count the columns.
        counted = points.min() in (0, 1) and np.array_equal(
            np.unique(points), points.min() + np.arange(len(set(points)))
        )
        counted = counted or (axis is None and all(parts[at].isdigit() for parts in split))
        numbering = bool(counted and not unit and not assigned and re.search(r"[^\W\d_]", texts[at - 1]))
        coordinates.append(Along(axis, points, unit, numbering))
        places.append(at)
        texts[at], texts[at + 1] = "", _unit(texts[at + 1])[1]
        if word and _axis(word[1], "") and not (word[1] == "T" and axis != "t"):
            texts[at - 1] = texts[at - 1][: word.start()]
    stem = re.sub(r"\([\s,;]*\)|\[[\s,;]*\]|\bat\s*$", "", "".join(texts)).strip(" _-@=:,;([")
    # A sensor's number beside its position, as in `T3 (x=0.5)`, says nothing more.
    placed = [along for along in coordinates if not along.numbering]
    if len(placed) == 1 and len(set(placed[0].points)) < len(members) and len(coordinates) == 2:
        number = next(along for along in coordinates if along.numbering).points
        return [
            Labelled(
                f"{stem}{n:g}",
                list(np.array(members)[number == n]),
                [replace(placed[0], points=placed[0].points[number == n])],
            )
            for n in np.unique(number)
        ]
    return [Labelled(stem, members, placed or coordinates)] if coordinates else []


def _axis(word: str, unit: str) -> str | None:
    """`T_10cm` is a temperature at a position, and `T=10 s` a time."""
    named = role_of(word) if word and word != "T" else None
    if named or word.lower() in _LENGTHS:
        return named or "x"
    return "t" if time_unit(unit) else "x" if unit in METRES else None


def _values(texts: list[str], decimal: str) -> np.ndarray:
    shown = [mark for mark in ",." if any(mark in text and not re.fullmatch(GROUPED[mark], text) for text in texts)]
    decimal = shown[0] if len(shown) == 1 else decimal
    if not decimal and (doubtful := next((text for text in texts if "," in text), None)) and not shown:
        raise InputError(f"the column {doubtful!r} may have a decimal comma or thousands; save it with a decimal point")
    thousands = {",": ".", ".": ","}.get(decimal)
    plain = [
        text.replace(thousands, "") if thousands and re.fullmatch(GROUPED[thousands], text) else text for text in texts
    ]
    try:
        return np.array([float(text.replace(",", ".")) for text in plain])
    except ValueError as error:
        raise InputError(f"a column's name holds no plain number: {str(error).rpartition(': ')[2]}") from error


def _converted(points: np.ndarray, units: list[str]) -> np.ndarray:
    """In the first unit, where names such as `30 min` and `1 h` have several."""
    first = next(filter(None, units), "")
    if set(units) <= {first, ""}:
        return points
    for sizes in (METRES, {unit: SECONDS[name] for unit in units if (name := time_unit(unit)) in SECONDS and name}):
        if set(units) - {""} <= set(sizes):
            return np.asarray(points * [sizes[unit or first] for unit in units] / sizes[first])
    raise InputError(f"the columns' names mix the units {', '.join(sorted(set(units) - {''}))}; give them in one")
