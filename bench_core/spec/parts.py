"""The three kinds of part that a method is made of. A part's fields are its settings."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from bench_core.domain.grid import Grid
from bench_core.spec.capabilities import POINTWISE, Capabilities
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Discovery, Reconstruction


class Part(BaseModel):
    """Declare settings as pydantic fields, each with a default. Import heavy libraries inside the methods."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    budgets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Settings that differ from the defaults at `quick` or `paper`."""
    requires: ClassVar[tuple[str, ...]] = ()
    """The modules that the part imports when it runs."""
    preloaded_modules: ClassVar[tuple[str, ...]] = ()
    """Slow imports that the runner may make once, in a process that it then forks for each cell. A subclass must name
    them again, since it may need to set something up before they load."""
    handles_gaps: ClassVar[bool] = False
    """Whether the part accepts measurements that hold NaN."""

    capabilities: ClassVar[Capabilities] = Capabilities()
    """What else it can take. A subclass must say so again, since it may have changed what its parent does."""

    def expected_flops(self, fields: int, grid: Grid, steps: int) -> float:
        """For the runner's estimates: the operations that a large matrix product would do in this part's time.

        The problem is reconstructed on `grid`, over `steps` fine time steps. Only a slow part needs to say.
        """
        return 0.0

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "preloaded_modules" not in vars(cls):
            cls.preloaded_modules = ()
        if "capabilities" not in vars(cls) and isinstance(getattr(cls, "capabilities", None), Capabilities):
            cls.capabilities = Capabilities()


class Reconstructor(Part):
    """Estimates the fields from the measurements."""

    @abstractmethod
    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction: ...


class Discoverer(Part):
    """Chooses terms from the library and gives them coefficients."""

    @abstractmethod
    def discover(self, problem: Problem, reconstruction: Reconstruction, context: Context) -> Discovery: ...


class Refiner(Part):
    """Improves a discovered equation."""

    rounds: int = Field(1, ge=1, description="How often the three stages run, each time from the last outcome")

    @abstractmethod
    def refine(
        self, problem: Problem, reconstruction: Reconstruction, discovery: Discovery, context: Context
    ) -> Discovery: ...


class AsMeasured(Reconstructor):
    """The stock reconstructor: the measurements as they are, differentiated by central differences."""

    handles_gaps = True
    capabilities = replace(POINTWISE, masks=True)

    def reconstruct(self, problem: Problem, context: Context) -> Reconstruction:
        return Reconstruction.of_runs(Reconstruction(own.measurements, estimated=False) for own in problem.each_run())
