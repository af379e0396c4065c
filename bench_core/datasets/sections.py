"""The tables of a dataset's TOML file."""

from dataclasses import replace
from itertools import chain
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from bench_core.datasets.initial_state import formula_on_grid
from bench_core.domain.boundaries import FromData
from bench_core.domain.grid import Grid
from bench_core.domain.mask import Mask
from bench_core.equations.factors import AXES


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _name_the_choices(cls, given: Any) -> Any:
        for key in given.keys() - cls.model_fields.keys() if isinstance(given, dict) else ():
            raise ValueError(f"unknown key {key!r}; the choices are {', '.join(cls.model_fields)}")
        return given


class Domain(Section):
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    points: tuple[PositiveInt, ...]
    """Distinct points per axis."""
    boundary: str = "periodic"
    obstacle: str = ""
    """A formula that is not zero inside an insulated obstacle."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.lower) == len(self.upper) == len(self.points) or not 1 <= len(self.points) <= len(AXES):
            raise ValueError("lower, upper and points need one entry for each of one to three axes")
        if min(self.points) < 8 or any(a >= b for a, b in zip(self.lower, self.upper, strict=True)):
            raise ValueError("each axis needs at least 8 points, and lower below upper")
        if FromData() in chain(*self.grid.sides):
            raise ValueError("a dataset has no data for its edges to follow; use periodic, zero-flux or fixed")
        if not self.grid.inside.any():
            raise ValueError("the obstacle fills the domain")
        return self

    @property
    def grid(self) -> Grid:
        box = Grid.spanning(self.lower, self.upper, self.points, self.boundary)
        return replace(box, mask=Mask.of(formula_on_grid(self.obstacle, box))) if self.obstacle else box


class Time(Section):
    step: PositiveFloat
    recorded: PositiveInt
    dropped: NonNegativeInt = 0
    solver: Literal["rk4", "adaptive"] = "rk4"
    """`adaptive` takes steps of its own between those that are recorded, and Fourier modes where they suit."""


class RandomFields(Section):
    seed: NonNegativeInt = 0
    modes: int = Field(4, ge=0, le=256)


class Sampling(Section):
    """Every `space`-th point and every `time`-th step is measured, unless sensors or values are scattered."""

    space: PositiveInt = 1
    time: PositiveInt = 1
    runs: int = Field(1, ge=1, le=100)
    """Each has its own draw of the random fields."""
    working: float = Field(1.0, gt=0, le=1)
    """The share of the grid's sensors that give values."""
    scattered_sensors: int = Field(0, ge=0, le=10**6)
    """So many sensors at random places, each read at every frame."""
    scattered_values: int = Field(0, ge=0, le=10**7)
    """So many values, each at a random place and time of its own."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.working < 1) + bool(self.scattered_sensors) + bool(self.scattered_values) > 1:
            raise ValueError("give only one of working, scattered_sensors and scattered_values")
        return self


class Candidates(Section):
    degree: int = Field(3, ge=0, le=9)
    derivatives: tuple[str, ...] | None = None
    known: dict[str, tuple[str, ...]] = {}
    """Terms that every method is told are present. They join the library."""
    terms: tuple[str, ...] = ()
    """Further candidates for every field."""
    products: bool = False
    """Whether the products of first derivatives join the library."""
    open: bool = False
    """Whether the problem is posed as `discover` poses it: with those products in reserve, and with neither the
    order in time nor the boundary told."""


class File(Section):
    path: str = Field(min_length=1)
    """From the TOML file's folder. With a `url`, only its name counts."""
    url: str = Field("", pattern="^(https?://.+)?$")
    sha256: str = Field("", pattern="^([0-9a-f]{64})?$")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.url and not self.sha256:
            raise ValueError("a file with a url needs its sha256")
        return self


class ReadingOptions(Section):
    """The keywords of `read_file`, each as the text of its option."""

    axes: str | None = None
    fields: str | None = None
    boundary: str | None = None
    grid: str | None = None
    time_unit: str | None = None
    keep: str | None = None
    inputs: str | None = None
