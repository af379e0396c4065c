"""A dataset as its TOML file defines it."""

import math
import tomllib
from itertools import chain
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from bench_core.datasets.initial_state import initial_state
from bench_core.domain.boundaries import FromData
from bench_core.domain.grid import Grid
from bench_core.equations.equation import Equation, check_velocities
from bench_core.equations.factors import AXES
from bench_core.equations.library import Library
from bench_core.equations.terms import Term
from bench_core.errors import InputError

_MAX_VALUES = 10**9
"""In a recorded solution: 8 GB."""
_MAX_WAVES = 513**2
"""In a random field: 256 modes in two dimensions, and 31 in three."""


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _name_the_choices(cls, given: Any) -> Any:
        for key in given.keys() - cls.model_fields.keys() if isinstance(given, dict) else ():
            raise ValueError(f"unknown key {key!r}; the choices are {', '.join(cls.model_fields)}")
        return given


class Domain(_Section):
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    points: tuple[PositiveInt, ...]
    """Distinct points per axis."""
    boundary: str = "periodic"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.lower) == len(self.upper) == len(self.points) or not 1 <= len(self.points) <= len(AXES):
            raise ValueError("lower, upper and points need one entry for each of one to three axes")
        if min(self.points) < 8 or any(a >= b for a, b in zip(self.lower, self.upper, strict=True)):
            raise ValueError("each axis needs at least 8 points, and lower below upper")
        if FromData() in chain(*self.grid.sides):
            raise ValueError("a dataset has no data for its edges to follow; use periodic, zero-flux or fixed")
        return self

    @property
    def grid(self) -> Grid:
        return Grid.spanning(self.lower, self.upper, self.points, self.boundary)


class Time(_Section):
    step: PositiveFloat
    recorded: PositiveInt
    dropped: NonNegativeInt = 0


class RandomFields(_Section):
    seed: NonNegativeInt = 0
    modes: int = Field(4, ge=0, le=256)


class Sampling(_Section):
    """Every `space`-th point and every `time`-th step is measured."""

    space: PositiveInt = 1
    time: PositiveInt = 1


class Candidates(_Section):
    degree: int = Field(3, ge=0, le=9)
    derivatives: tuple[str, ...] | None = None
    known: dict[str, tuple[str, ...]] = {}
    """Terms that every method is told are present. They join the library."""
    terms: tuple[str, ...] = ()
    """Further candidates for every field."""


class Dataset(_Section):
    name: str = Field(min_length=1)
    title: str = ""
    equation: dict[str, str] = Field(min_length=1)
    parameters: dict[str, float] = {}
    domain: Domain
    initial: dict[str, str]
    random: RandomFields = Field(default_factory=RandomFields)
    time: Time
    sampling: Sampling = Field(default_factory=Sampling)
    library: Candidates = Field(default_factory=Candidates)
    settings: dict[str, dict[str, Any]] = {}
    """For a method, the settings that the benchmark hands it on this system."""
    time_order: dict[str, Literal[1, 2]] = {}
    """The fields whose `equation` gives u_tt. Methods are told."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        fields = ", ".join(self.fields)
        if not all(name.isidentifier() for name in self.fields) or self.parameters.keys() & self.equation.keys():
            raise ValueError(f"the fields ({fields}) need plain names that differ from the parameters'")
        if set(self.initial) - set(self._velocities) != set(self.fields) or not set(self.library.known) <= set(
            self.fields
        ):
            raise ValueError(f"[initial] must name each field, and [library.known] no others; the fields are {fields}")
        intervals = list(self.grid.intervals)
        if any(n % self.sampling.space or n < 4 * self.sampling.space for n in intervals):
            raise ValueError(f"sampling.space must divide each axis' intervals {intervals} into at least 4 parts")
        if self.time.recorded < 5 * self.sampling.time:
            raise ValueError("time.recorded must give at least 5 frames at this sampling.time")
        if (size := math.prod([self.time.recorded, len(self.fields), *self.domain.points])) > _MAX_VALUES:
            raise ValueError(
                f"the solution is too large: steps, fields and points give {size:,} of at most {_MAX_VALUES:,} values"
            )
        if (waves := (2 * self.random.modes + 1) ** self.grid.ndim) > _MAX_WAVES:
            raise ValueError(f"random.modes gives {waves:,} of at most {_MAX_WAVES:,} waves in {self.grid.ndim}D")
        if not self.truth.flat:
            raise ValueError("the equation has no terms")
        check_velocities(self.candidates.all_terms, self.time_order)
        self.initial_state()
        return self

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.equation)

    @property
    def grid(self) -> Grid:
        return self.domain.grid

    @property
    def truth(self) -> Equation:
        return Equation.parse(self.equation, self.parameters, self.grid.ndim, time_order=self.time_order)

    @property
    def known(self) -> dict[str, tuple[Term, ...]]:
        return {field: self._terms(names) for field, names in self.library.known.items()}

    @property
    def candidates(self) -> Library:
        library = Library.build(self.fields, self.grid.ndim, self.library.degree, self.library.derivatives)
        return library.including(dict.fromkeys(self.fields, self._terms(self.library.terms))).including(self.known)

    def initial_state(self) -> np.ndarray:
        """(row, *grid.shape): the fields, then the velocity of each second-order one, which is zero unless given."""
        formulas = [self.initial.get(name, "0") for name in (*self.fields, *self._velocities)]
        return initial_state(formulas, self.grid, self.parameters, self.random.seed, self.random.modes)

    @property
    def _velocities(self) -> list[str]:
        return [f"{field}_t" for field in self.fields if self.time_order.get(field) == 2]

    def _terms(self, names: tuple[str, ...]) -> tuple[Term, ...]:
        return tuple(Term.parse(name, self.fields, self.grid.ndim) for name in names)


def load_dataset(path: str | Path) -> Dataset:
    """Read and check a TOML file. The dataset is named after the file unless it has a `name`."""
    path = Path(path)
    try:
        return Dataset.model_validate({"name": path.stem, **tomllib.loads(path.read_text("utf-8-sig"))})
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"{key}." for key in first["loc"]).removesuffix(".")
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: {where}: {cause}" if where else f"{path}: {cause}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not valid TOML in UTF-8: {error}") from error
