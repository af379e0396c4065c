"""The paper's literal network, shortened until it can be trained many times."""

from dataclasses import dataclass
from typing import Any

from bench_core.runner import Cell
from bench_core.store import Record
from bench_core.studies.columns import FIELD_ERROR, Row, failure, percent
from bench_core.studies.lab import Lab

TRAINING, VALIDATION = "Training error", "Validation error"
_STEPS = 30


@dataclass
class FreeNetwork:
    """Free filters, Adam and a raw first frame. Without `iterations`, the budget's own rollout and training."""

    lab: Lab
    iterations: int | None

    def cell(self, system: str, name: str, **settings: Any) -> Cell:
        """Only the reconstruction matters, so fine-tuning is cut to the least."""
        settings |= {"filters": "free", "optimiser": "adam", "denoised": False, "tuning_iterations": 1}
        if self.iterations is None:
            return self.lab.cell("percnn", system, label=f"percnn ({name})", **settings)
        short = self.lab.variant(system, "short", time={"recorded": _STEPS})
        return self.lab.cell("percnn", short, label=f"percnn ({name})", iterations=self.iterations, **settings)

    @property
    def note(self) -> str:
        shortened = (
            f"Shortened to the first {_STEPS} of 200 time steps, and to {self.iterations} of the paper's 15,000 "
            "iterations, so this describes the start of training and not its end. "
        )
        return (
            f"percnn at 10% noise, with free filters and Adam. {shortened * (self.iterations is not None)}"
            "The training and validation errors are mean squared misfits to the noisy measurements, in the network's "
            "scaled units, of the weights that did best on the held-out frames. The noise puts a floor under both."
        )


def errors(record: Record) -> Row:
    """A rollout that blows up has no validation error."""
    return {
        TRAINING: record.details.get("training_error"),
        VALIDATION: record.details.get("validation_error"),
        FIELD_ERROR: percent(record.field_error),
    } | failure(record)
