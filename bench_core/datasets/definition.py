"""A dataset as its TOML file defines it: a system that is simulated, or files whose equation is known."""

import math
import tomllib
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from bench_core.datasets.fetching import checksum
from bench_core.datasets.initial_state import formula_on_grid, initial_state
from bench_core.datasets.noise_kinds import NoiseKind
from bench_core.datasets.sections import Candidates, Domain, File, RandomFields, ReadingOptions, Sampling, Section, Time
from bench_core.domain.grid import Grid
from bench_core.equations.equation import Equation, check_velocities
from bench_core.equations.library import Library
from bench_core.equations.terms import Term
from bench_core.errors import InputError

_MAX_VALUES = 10**9
"""In a recorded solution: 8 GB."""
_MAX_WAVES = 513**2
"""In a random field: 256 modes in two dimensions, and 31 in three."""
_SEEDS = 2**32
"""A cell's seed is below this, so that a draw which adds multiples of it never shares the noise's stream."""


class System(Section):
    """What every dataset states: the true equation, and the question that methods are asked."""

    name: str = Field(min_length=1)
    title: str = ""
    source: str = ""
    """Where the equation or the data come from."""
    equation: dict[str, str] = Field(min_length=1)
    parameters: dict[str, float] = {}
    library: Candidates = Field(default_factory=Candidates)
    settings: dict[str, dict[str, Any]] = {}
    """For a method, the settings that the benchmark hands it on this system."""
    time_order: dict[str, Literal[1, 2]] = {}
    """The fields whose `equation` gives u_tt."""
    noise_kind: NoiseKind = "additive"

    def _check_statement(self) -> None:
        fields = ", ".join(self.fields)
        if not all(name.isidentifier() for name in self.fields) or self.values.keys() & self.equation.keys():
            raise ValueError(f"the fields ({fields}) need plain names that differ from the parameters'")
        if not set(self.library.known) <= set(self.fields):
            raise ValueError(f"[library.known] may name only fields; the fields are {fields}")
        if not self.truth.flat:
            raise ValueError("the equation has no terms")
        check_velocities(self.candidates.all_terms, self.time_order)

    @property
    def ndim(self) -> int:
        raise NotImplementedError

    @property
    def input_names(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def values(self) -> dict[str, float]:
        """Of the parameters."""
        return self.parameters

    def at_seed(self, seed: int) -> Self:
        """The system that a cell with this seed measures."""
        return self

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self.equation)

    @property
    def truth(self) -> Equation:
        return Equation.parse(
            self.equation, self.values, self.ndim, time_order=self.time_order, inputs=self.input_names
        )

    @property
    def known(self) -> dict[str, tuple[Term, ...]]:
        return {field: self._terms(names) for field, names in self.library.known.items()}

    @property
    def candidates(self) -> Library:
        base, told = self._base, () if self.library.open else self._second_order
        library = base.including(base.input_terms(self.input_names).terms).including(base.velocity_terms(told).terms)
        library = library.including(base.derivative_products().terms) if self.library.products else library
        return library.including(dict.fromkeys(self.fields, self._terms(self.library.terms))).including(self.known)

    @property
    def reserve(self) -> Library | None:
        return self._base.reserve(self.fields, self.candidates) if self.library.open else None

    @property
    def _base(self) -> Library:
        return Library.build(self.fields, self.ndim, self.library.degree, self.library.derivatives)

    @property
    def _second_order(self) -> list[str]:
        return [field for field in self.fields if self.time_order.get(field) == 2]

    def _terms(self, names: tuple[str, ...]) -> tuple[Term, ...]:
        return tuple(Term.parse(name, self.fields, self.ndim, inputs=self.input_names) for name in names)


class Dataset(System):
    """A system that is simulated. With `ranges` it stands for a family, and for its member at seed 0."""

    domain: Domain
    initial: dict[str, str]
    ranges: dict[str, tuple[float, float]] = {}
    """Parameters that each seed draws evenly. The seed then draws the random fields too."""
    inputs: dict[str, str] = {}
    """A formula in the coordinates and `t` for each measured field that drives the system."""
    random: RandomFields = Field(default_factory=RandomFields)
    time: Time
    sampling: Sampling = Field(default_factory=Sampling)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if set(self.initial) - set(self._velocities) != set(self.fields):
            raise ValueError(f"[initial] must name each field; the fields are {', '.join(self.fields)}")
        for name, (lower, upper) in self.ranges.items():
            if name in self.parameters or lower > upper:
                raise ValueError(f"ranges.{name} needs its lower end first, and a name that is no fixed parameter's")
        intervals = list(self.grid.intervals)
        if any(n % self.sampling.space or n < 4 * self.sampling.space for n in intervals):
            raise ValueError(f"sampling.space must divide each axis' intervals {intervals} into at least 4 parts")
        if self.time.recorded < 5 * self.sampling.time:
            raise ValueError("time.recorded must give at least 5 frames at this sampling.time")
        if (size := self.size) > _MAX_VALUES:
            raise ValueError(
                f"the solution is too large: steps, fields and points give {size:,} of at most {_MAX_VALUES:,} values"
            )
        if (waves := (2 * self.random.modes + 1) ** self.grid.ndim) > _MAX_WAVES:
            raise ValueError(f"random.modes gives {waves:,} of at most {_MAX_WAVES:,} waves in {self.grid.ndim}D")
        self._check_statement()
        self.initial_state()
        for formula in self.inputs.values():
            formula_on_grid(formula, self.grid, self.values | {"t": 0.0})
        return self

    @property
    def ndim(self) -> int:
        return self.grid.ndim

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(self.inputs)

    @property
    def grid(self) -> Grid:
        return self.domain.grid

    @property
    def size(self) -> int:
        """How many values its solutions hold."""
        return math.prod([self.time.recorded, len(self.fields), self.sampling.runs, *self.domain.points])

    @property
    def values(self) -> dict[str, float]:
        return self.at_seed(0).parameters

    def at_seed(self, seed: int) -> Self:
        if not self.ranges:
            return self
        own = (self.random.seed + 1) * _SEEDS + seed
        rng = np.random.default_rng([own, 1])
        drawn = {name: float(f"{rng.uniform(*ends):.4g}") for name, ends in self.ranges.items()}
        random = self.random.model_copy(update={"seed": own})
        return self.model_copy(update={"parameters": self.parameters | drawn, "ranges": {}, "random": random})

    def of_run(self, run: int) -> Self:
        """The same system, with the draw of the random fields from which that run starts."""
        own = self.at_seed(0)
        random = own.random.model_copy(update={"seed": own.random.seed + run * _SEEDS**2})
        return own.model_copy(update={"random": random}) if run else self

    def initial_state(self) -> np.ndarray:
        """(row, *grid.shape): the fields, then the velocity of each second-order one, which is zero unless given."""
        formulas = [self.initial.get(name, "0") for name in (*self.fields, *self._velocities)]
        return initial_state(formulas, self.grid, self.values, self.at_seed(0).random.seed, self.random.modes)

    @property
    def _velocities(self) -> list[str]:
        return [f"{field}_t" for field in self._second_order]


class FileDataset(System):
    """Measurements in files, each a run of the system. A cell adds its noise to them."""

    dimensions: Literal[1, 2, 3]
    files: tuple[File, ...] = Field(min_length=1)
    licence: str = ""
    reading: ReadingOptions = Field(default_factory=ReadingOptions)
    folder: Path | None = None
    """Where the files are. Without it, those with a `url` are downloaded."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_statement()
        return self

    @property
    def ndim(self) -> int:
        return self.dimensions

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(filter(None, map(str.strip, (self.reading.inputs or "").split(","))))

    def beside(self, folder: Path) -> Self:
        """With the files that have no `url` looked up from this folder, and known by their content."""

        def found(file: File) -> File:
            place = folder / Path(file.path).expanduser()
            return file.model_copy(update={"path": str(place), "sha256": file.sha256 or checksum(place)})

        files = tuple(file if file.url else found(file) for file in self.files)
        return self.model_copy(update={"files": files, "folder": self.folder and folder / self.folder.expanduser()})


def load_dataset(path: str | Path) -> Dataset | FileDataset:
    """Read and check a TOML file. The dataset is named after the file unless it has a `name`."""
    path = Path(path)
    try:
        entries = {"name": path.stem, **tomllib.loads(path.read_text("utf-8-sig"))}
        if "files" in entries:
            return FileDataset.model_validate(entries).beside(path.absolute().parent)
        return Dataset.model_validate(entries)
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"{key}." for key in first["loc"]).removesuffix(".")
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: {where}: {cause}" if where else f"{path}: {cause}") from error
    except OSError as error:
        named = f"{error.filename}: " * (error.filename not in (None, str(path)))
        raise InputError(f"{path}: {named}{error.strerror}") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not valid TOML in UTF-8: {error}") from error
