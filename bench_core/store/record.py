"""The stored result of one cell."""

from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from bench_core.spec.problem import Budget

FORMAT_VERSION = 2
"""Format 1 lacks some fields, whose defaults are right for it."""

Status = Literal["ok", "failed", "timeout", "skipped"]
Coefficients = dict[str, dict[str, float]]
"""Numbers by field and term, as `Equation.to_dict` gives them."""


class Key(NamedTuple):
    """What tells the cells of one folder apart."""

    method: str
    dataset: str
    noise: float
    seed: int
    budget: Budget


class Basis(BaseModel):
    """What a result was computed from, in enough detail to tell later whether it is stale, and why."""

    model_config = ConfigDict(frozen=True)

    method: str
    """The method's own name. The record's may be a label."""
    source: str = ""
    """The installed dataset's name, or its TOML file's absolute path. Empty for a cell that was built in Python."""
    given: dict[str, Any] = {}
    """The settings that were asked for, over those of the dataset, the budget and the method."""
    dataset: str
    parts: str
    settings: str
    """Digests of the dataset's definition, of the names of the method's classes, and of every setting's value."""
    code: dict[str, str]
    files: dict[str, str]
    """By package, digests of the code that the cell reaches and of the data files."""
    libraries: dict[str, str]
    """The version of each, or "" if it is not installed."""


class Record(BaseModel):
    """Everything that tables and the page show of a cell, except its pictures.

    The pictures are a dictionary of arrays stored beside the record. `t` (frames,) holds a few times;
    `measurement`, `truth` and, if there is one, `reconstruction` have the axes (frame, field, x, y), each on its
    own grid over the same domain; `extent` is (x0, x1, y0, y1). A volume is cut at its middle z. In one
    dimension the axes are (1, field, x, t) and the extent is (x0, x1, t0, t1).
    """

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")

    format_version: int = FORMAT_VERSION
    method: str
    dataset: str
    noise: float
    """In percent."""
    seed: int
    budget: Budget
    fingerprint: str = ""
    """A digest of the data, settings, seed and code behind the result."""
    basis: Basis | None = None
    status: Status
    message: str = ""
    rel_l2: float | None = None
    precision: float | None = None
    recall: float | None = None
    field_error: float | None = None
    worst_term: float | None = None
    forecast_error: float | None = None
    """Infinite if the found equation blows up."""
    vouched: bool | None = None
    metrics: dict[str, float | None] = {}
    """The metrics that plugins add."""
    seconds: float | None = None
    """Of the cell's process, without `scoring_seconds`."""
    scoring_seconds: float | None = None
    peak_mb: float | None = None
    truth: Coefficients = {}
    coefficients: Coefficients = {}
    time_order: dict[str, int] = {}
    true_time_order: dict[str, int] = {}
    rival_time_order: dict[str, int] = {}
    """By field, for `coefficients`, `truth` and `rival`. A field that is not named is of first order."""
    unrefined: Coefficients | None = None
    """The coefficients before fine-tuning."""
    std_errors: Coefficients | None = None
    explains_data: bool | None = None
    rival: Coefficients | None = None
    rival_margin: float | None = None
    warnings: list[str] = []
    note: str = ""
    """The method's footnote at this budget."""
    history: dict[str, list[float]] = {}
    details: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    versions: dict[str, str] = {}
    hardware: dict[str, str | int] = {}
    command: str = ""
    """The command that reproduces this cell."""
    output: str = ""
    """The end of what a failed cell printed, its traceback included."""

    @property
    def key(self) -> Key:
        return Key(self.method, self.dataset, self.noise, self.seed, self.budget)

    @property
    def failed(self) -> bool:
        """Whether the cell is to be tried again."""
        return self.status in ("failed", "timeout")
