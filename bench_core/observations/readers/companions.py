"""Arrays and columns that say something about the fields, and are none: masks, flags, uncertainties and numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.masks import is_marker, left_out
from bench_core.observations.readers.names import listed, without_unit, words
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.samples import Measured
from bench_core.observations.readers.variables import Variable

_SENSORS = (
    "sensor|channel|chan|ch|probe|station|node|column|col|device|logger|detector|site|point|well|thermocouple|sample"
)
_NUMBERING = re.compile(
    rf"(?:{_SENSORS}|record|scan)(?: ?(?:id|no|nr|num|number|index|idx))?|\w+ (?:id|idx|index)|serial"
)
_DEVIATION = "std|stdev|stddev|sd|sigma|err|error|errors|stderr|se|sem|unc|uncert|uncertainty"
_DEVIATION += "|standard (?:deviation|error)|std (?:dev|err)"
_UNCERTAINTY = re.compile(rf"(?:(.+) )?(?:{_DEVIATION}|(var|variance))|(?:{_DEVIATION}|(var|variance)) (?:of )?(.+)")

Kind = Literal["mask", "uncertainty", "number"]


@dataclass(frozen=True, eq=False)
class Companion:
    """`owners` are the names of the arrays that it belongs to. A mask without any belongs to all."""

    variable: Variable
    kind: Kind
    owners: tuple[str, ...] = ()
    squared: bool = False


def find_companions(variables: Sequence[Variable], fields: Sequence[Variable], options: Options) -> list[Companion]:
    """Those among `variables`, told by their names and checked by their values. `fields` are the possible owners."""
    for name in options.keep or ():
        if not any(name in (variable.name, variable.path) for variable in variables):
            raise InputError(f"--keep names {name!r}, but there are only {listed(v.path for v in variables)}")
    named = [v for v in variables if v.size > 1 and v.name not in options.fields and v.path not in options.fields]
    found = [Companion(v, "mask", _owners(v, fields)) for v in named if is_marker(v, options)]
    found += [Companion(v, "number") for v in named if _NUMBERING.fullmatch(words(v.name)) and _is_whole(v)]
    rest = [field for field in fields if all(field is not companion.variable for companion in found)]
    plain = [field for field in rest if not _UNCERTAINTY.fullmatch(words(field.name))]
    found += filter(None, (_uncertainty(variable, plain) for variable in named if variable.kind in "iuf"))
    return found if any(all(field is not c.variable for c in found) for field in fields) else []


def _is_whole(variable: Variable) -> bool:
    if variable.kind not in "iuf":
        return True
    values = variable.load()
    return bool((np.isnan(values) | (values == np.round(values))).all())


def _declared_owners(variable: Variable, fields: Sequence[Variable]) -> tuple[str, ...]:
    return tuple(field.name for field in fields if variable.name in field.text("ancillary_variables").split())


def _owners(variable: Variable, fields: Sequence[Variable]) -> tuple[str, ...]:
    """The fields that name it as the CF conventions do, or else those whose name its own begins or ends with."""
    own = words(variable.name)
    named = [f.name for f in fields if own.startswith(f"{words(f.name)} ") or own.endswith(f" {words(f.name)}")]
    return _declared_owners(variable, fields) or tuple(named)


def _uncertainty(variable: Variable, fields: Sequence[Variable]) -> Companion | None:
    fields = [field for field in fields if field is not variable]
    named = _UNCERTAINTY.fullmatch(words(variable.name))
    stem = named and (named[1] or named[4])
    if named or variable.text("standard_name").endswith("standard_error"):
        owners = [field for field in fields if field.name in _declared_owners(variable, fields)]
        owners = owners or [field for field in fields if words(field.name) == stem]
        alone = not owners and named and not stem and len(fields) == 1
        if (owners or alone) and not ((values := variable.load()) < 0).any():
            # By itself, `sigma` is as often a stress or a conductivity. An uncertainty is small beside the signal.
            doubtful = alone and without_unit(variable.name).lower() in ("sigma", "σ", "var", "se")
            if not doubtful or np.nanmedian(values) < 0.5 * np.nanstd(fields[0].load()):
                squared = bool(named and (named[2] or named[3]))
                return Companion(variable, "uncertainty", tuple(f.name for f in owners or fields), squared)
    return None


def accompanied(
    field: Measured,
    name: str,
    companions: Sequence[Companion],
    aligned: Callable[[Variable], np.ndarray | None],
    options: Options,
    notes: list[str],
) -> tuple[Measured, list[Variable]]:
    """The field of the array `name` with its gaps and uncertainties, and the companions that were used for it.

    `aligned` loads a companion so that it broadcasts against the field's values, if it can.
    """
    used = []
    for companion in companions:
        variable = companion.variable
        if companion.kind == "number":
            notes.append(f"{variable.path} numbers the sensors or rows, and is no field.")
            used.append(variable)
        elif name in (companion.owners or (name,)) and (given := aligned(variable)) is not None:
            given = np.broadcast_to(given, field.values.shape)
            if companion.kind == "uncertainty" and field.deviations is None:
                field = replace(field, deviations=np.sqrt(given) if companion.squared else given)
                meaning = "variance" if companion.squared else "standard deviation"
                notes.append(f"{variable.path} is taken as the {meaning} of each value of {field.label}.")
                used.append(variable)
            elif companion.kind == "mask" and (bad := left_out(variable, given, field, options, notes)) is not None:
                field = replace(field, values=np.where(bad, np.nan, field.values))
                used.append(variable)
    return field, used
