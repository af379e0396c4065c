"""What MATLAB's structs and cell arrays stand for, in any version of its files."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bench_core.observations.readers.names import MAX_FIELDS, role_of
from bench_core.observations.readers.stacks import merged, stacked
from bench_core.observations.readers.variables import Variable

Group = tuple[str, ...]


def opaque(name: str, kind: str, group: Group) -> Variable:
    """An object, such as a string, a date or a table. Its layout is not documented."""
    advice = {
        "datetime": f"save seconds({name} - {name}(1)) instead",
        "duration": f"save seconds({name}) instead",
        "table": "save it with writetable, or save table2struct(..., 'ToScalar', true)",
        "timetable": "save it with writetimetable",
    }.get(kind, "save plain numeric arrays")
    return Variable.unreadable(name, f"{name} is a MATLAB {kind} object, which only MATLAB reads; {advice}", group)


def cell_name(name: str, index: int, count: int) -> str:
    return name if count == 1 else f"{name}{{{index + 1}}}"


def from_cells(name: str, cells: Sequence[list[Variable]], group: Group) -> list[Variable]:
    """The arrays of a cell array, from those of each cell.

    A few cells are fields or coordinates, and many alike are frames. `xs` holds the space axes and then time, as in
    the files of WSINDy and WeakIdent.
    """
    found = [variable for cell in cells for variable in cell]
    if all(len(cell) == 1 and cell[0].numeric and cell[0].group == group for cell in cells):
        if name == "xs" and 1 < len(found) <= 4 and all(len(variable.lengths) == 1 for variable in found):
            axes = [*"xyz"[: len(found) - 1], "t"]
            found = [replace(v, name=axis, group=(*group, name)) for v, axis in zip(found, axes, strict=True)]
        elif len(found) > MAX_FIELDS + 1 and len({variable.lengths for variable in found}) == 1:
            found = [stacked(name, found, group)]
    return [_with(variable, spare=True) for variable in found]


def from_elements(name: str, elements: Sequence[list[Variable]], group: Group) -> list[Variable]:
    """The arrays of a struct array, from those of each element. Elements that each hold one time are frames."""
    timed = all(any(v.numeric and v.size == 1 and role_of(v.name) == "t" for v in each) for each in elements)
    if (
        timed
        and len(elements) > MAX_FIELDS + 1
        and not any(len(v.lengths) == 1 and role_of(v.name) == "t" for v in elements[0])
    ):
        depth = len(group) + 2
        flat = [[replace(v, group=(*group, name, *v.group[depth:])) for v in each] for each in elements]
        if len({tuple((v.path, v.lengths) for v in each if v.numeric) for each in flat}) == 1:
            return [_with(variable, spare=True) for variable in merged(flat)]
    return [variable for each in elements for variable in each]


def element_group(name: str, index: int, count: int, group: Group) -> Group:
    """The elements of a struct array are numbered from 1, as in MATLAB."""
    return (*group, name) if count == 1 else (*group, name, str(index + 1))


def _with(variable: Variable, **attrs: Any) -> Variable:
    return replace(variable, attrs={**variable.attrs, **attrs})
