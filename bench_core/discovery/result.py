"""What `discover` returns."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bench_core.discovery.initial_conditions import denoised, new_inputs, new_start
from bench_core.discovery.pictures import fit_picture
from bench_core.discovery.report import report
from bench_core.discovery.storage import Stored, check_replaceable, opened_folder, write_folder
from bench_core.domain.fields import Fields
from bench_core.equations.equation import Equation
from bench_core.equations.terms import Term
from bench_core.equations.typesetting import latex
from bench_core.errors import InputError
from bench_core.observations.readers.limits import MAX_VALUES
from bench_core.solvers.adaptive import integrate
from bench_core.spec.results import Compact, HeldOut, Rival

if TYPE_CHECKING:
    import sympy

_UNASKED_WORK, _UNASKED_EVALUATIONS = 2e8, (1e4, 2e5)
"""The simulation in a stored picture gets seconds: this many values computed, within these many evaluations."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A discovered equation, with all that is needed to check it. Printing it gives the command's report."""

    method: str
    equation: Equation
    std_errors: Mapping[str, Mapping[Term, float]] | None
    explains_data: bool
    decisive: bool | None = None
    """Whether these data single the equation out. None in a result that was stored without that test."""
    rival: Rival | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """How the data were read."""
    time_unit: str | None = None
    """The unit of t, and so of the rates in the equation, if the data or the caller gave one."""
    measurements: Fields
    reconstruction: Fields | None = None
    """The method's estimate of the fields, if it makes one."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The seed, budget, settings and library of the run, as JSON values."""
    inputs: Fields | None = None
    """The measured fields that drive the system."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """Of a stated model."""
    parameter_errors: Mapping[str, float] = field(default_factory=dict)
    noise: str = ""
    """In words, the model of the noise under which the errors hold."""
    held_out: HeldOut | None = None
    """The prediction that `fit.png` shows. It is not stored."""
    compact: Compact | None = None

    @property
    def vouched(self) -> bool:
        return self.explains_data and bool(self.decisive)

    @property
    def expressions(self) -> "dict[str, sympy.Expr]":
        """Each field's right side. A field is a function of the symbols t, x, y and z, such as `u(t, x)`."""
        from bench_core.equations.symbolic import right_sides

        return right_sides(self.equation, self.measurements.grid.axes)

    @property
    def latex(self) -> str:
        """The system with its errors, for math mode with amsmath."""
        return latex(self.equation, self.std_errors)

    def to_dict(self) -> dict[str, Any]:
        """What `discover --json` prints."""
        errors, rival = self.std_errors, self.rival
        return {
            "method": self.method,
            "equations": self.equation.to_dict(),
            "time_order": dict(self.equation.time_order),
            "time_unit": self.time_unit,
            "std_errors": None
            if errors is None
            else {f: {str(t): _finite(e) for t, e in errors[f].items()} for f in errors},
            "explains_data": self.explains_data,
            "decisive": self.decisive,
            "parameters": dict(self.parameters) or None,
            "parameter_errors": {name: _finite(error) for name, error in self.parameter_errors.items()} or None,
            "noise": self.noise or None,
            "compact": self.compact
            and {"origins": dict(self.compact.origins), "equations": self.compact.equation.to_dict()},
            "rival": rival and _rival_entry(rival, self.equation),
            "warnings": list(self.warnings),
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Store the result for `load_result` and `simulate`, with LaTeX, the fields and a picture."""
        path = Path(folder).expanduser()
        check_replaceable(path)
        source, model = self._model()
        answer = {**self.to_dict(), "notes": self.notes, "options": self.options}
        title = f"{self.method}: the equation {'explains' if self.explains_data else 'does not explain'} the data"
        title += ", but they do not single it out" * (self.explains_data and self.decisive is False)
        picture = fit_picture(self.measurements, model, source, title, self.held_out)
        unit = f"\n\\qquad \\text{{($t$ in {self.time_unit})}}" if self.time_unit else ""
        write_folder(path, Stored(answer, self.measurements, model, source, self.inputs), picture, self.latex + unit)

    def simulate(
        self, initial: Any = None, *, until: float | None = None, frames: int | None = None, inputs: Any = None
    ) -> Fields:
        """Integrate the equation from its fitted state, or from `initial`: a path, named arrays or a `Fields`.

        By default it runs as long as the measurements did, with frames as far apart as theirs. It is driven by the
        measured inputs, or by other `inputs` in one of those forms. After their last frame they keep their values.
        """
        measured = self.measurements.t
        moving = [name for name, order in self.equation.time_order.items() if order == 2]
        start = self._fitted if initial is None else new_start(initial, self.measurements, moving)
        begin = float(start.t[0])
        if until is not None and not begin < until < math.inf:
            raise InputError(f"until must be a time after the start, t = {begin:g}, not {until:g}")
        if frames is not None and frames < 2:
            raise InputError(f"frames must be at least 2, the start and the end, not {frames}")
        span = np.ptp(measured) if until is None else until - begin
        count = frames or max(1, round(span / np.ptp(measured) * (len(measured) - 1))) + 1
        if count * start.values[0].size > MAX_VALUES:
            raise InputError(f"{count:.3g} frames are over the limit of {MAX_VALUES:,} values; ask for fewer frames")
        offsets = measured - measured[0] if until is None and frames is None else np.linspace(0, span, count)
        driving = self.inputs if inputs is None else new_inputs(inputs, self.equation.inputs, self.measurements)
        return integrate(self.equation, start, begin + offsets, inputs=driving)

    @cached_property
    def _fitted(self) -> Fields:
        return self.reconstruction or denoised(self.measurements)

    def _model(self) -> tuple[str, Fields]:
        """What stands beside the data, and what it is."""
        if self.reconstruction:
            return "reconstruction", self.reconstruction
        start = self._fitted
        effort = float(np.clip(_UNASKED_WORK / start.values[0].size, *_UNASKED_EVALUATIONS))
        try:
            return "simulation", integrate(self.equation, start, start.t, effort, self.inputs)
        except InputError:
            return "smoothed data", start

    def __str__(self) -> str:
        return report(self)

    def __repr__(self) -> str:
        return f"<Result of {self.method}: {self.equation}; explains_data={self.explains_data}>"


def load_result(folder: str | os.PathLike[str]) -> Result:
    """A result that `discover --out` or `Result.save` stored."""
    with opened_folder(Path(folder).expanduser()) as (answer, measurements, reconstruction, inputs):

        def by_term(named: Mapping[str, Mapping[str, float | None]]) -> dict[str, dict[Term, float]]:
            names, ndim = measurements.names, measurements.grid.ndim
            given = inputs.names if inputs else ()
            return {
                f: {Term.spelled(t, names, ndim, given): _number(x) for t, x in own.items()} for f, own in named.items()
            }

        orders, errors, rival = answer.get("time_order", {}), answer["std_errors"], answer["rival"]
        equation = Equation(by_term(answer["equations"]), orders)
        if not all(map(math.isfinite, equation.flat.values())):
            raise ValueError("a coefficient is not finite")
        compact = answer.get("compact")
        if rival:
            rival = Rival(
                Equation(by_term(rival["equations"]), rival.get("time_order", orders)), _number(rival["margin"])
            )
        return Result(
            method=answer["method"],
            equation=equation,
            std_errors=None if errors is None else by_term(errors),
            explains_data=answer["explains_data"],
            decisive=answer.get("decisive"),
            inputs=inputs,
            parameters=answer.get("parameters") or {},
            parameter_errors={name: _number(error) for name, error in (answer.get("parameter_errors") or {}).items()},
            noise=answer.get("noise") or "",
            compact=compact and Compact(Equation(by_term(compact["equations"]), orders), compact["origins"]),
            rival=rival,
            warnings=tuple(answer["warnings"]),
            notes=tuple(answer["notes"]),
            time_unit=answer.get("time_unit"),
            measurements=measurements,
            reconstruction=reconstruction,
            options=answer["options"],
        )


def _rival_entry(rival: Rival, winner: Equation) -> dict[str, Any]:
    entry = {"equations": rival.equation.to_dict(), "margin": _finite(rival.margin)}
    orders = rival.equation.over(winner.fields).time_order
    return entry if orders == winner.time_order else entry | {"time_order": dict(orders)}


def _finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None


def _number(stored: float | None) -> float:
    return math.inf if stored is None else float(stored)
