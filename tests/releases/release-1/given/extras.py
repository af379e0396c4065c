"""A plugin that uses every hook and every kind of part, and fills every field of a result."""

from dataclasses import replace
from pathlib import Path

from bench_core import (
    Discoverer,
    Equation,
    Method,
    Metric,
    Reconstruction,
    Reconstructor,
    Refiner,
    Rival,
    Skip,
    Stridge,
    hookimpl,
)

REQUIRES_SPEC = 1


class Resampling(Reconstructor):
    def reconstruct(self, problem, context):
        measured = problem.measurements
        fields = measured.resampled(measured.t, measured.grid.refined(2))
        return Reconstruction(fields, {"train": [1.0, 0.5, 0.25]}, {"points": list(fields.grid.shape)}, (1, 4))


class Annotating(Refiner):
    error: float = 0.25

    def refine(self, problem, reconstruction, discovery, context):
        found = discovery.equation.coefficients
        return replace(
            discovery,
            equation=Equation({f: {t: 1.01 * c for t, c in own.items()} for f, own in found.items()}),
            std_errors={f: {t: self.error * abs(c) for t, c in own.items()} for f, own in found.items()},
            explains_data=True,
            rival=Rival(Equation({f: dict(list(own.items())[1:]) for f, own in found.items()}), 3.5),
            warnings=("The error bars are a fixed share of the coefficients.",),
        )


class Declining(Discoverer):
    def discover(self, problem, reconstruction, context):
        if context.seed == 0:
            raise Skip("seed 0 is declined")
        raise RuntimeError("other seeds fail")


@hookimpl
def bench_methods():
    parts = {"reconstructor": Resampling(), "discoverer": Stridge(), "refiner": Annotating()}
    return [
        Method(name="extras", **parts, description="Fills every field", notes={"standard": "A footnote."}),
        Method(name="declining", discoverer=Declining()),
    ]


@hookimpl
def bench_datasets():
    return [Path(__file__).with_name("drift.toml")]


@hookimpl
def bench_metrics():
    return [Metric("terms", lambda outcome, truth, clean: len(outcome.discovery.equation.flat))]
