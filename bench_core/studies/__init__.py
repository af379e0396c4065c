"""Further experiments. Each is a module with a function `run(lab)`, loaded only when it is needed."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bench_core.studies.lab import Lab
    from bench_core.studies.output import Result

__all__ = ["STUDIES", "Study"]


@dataclass(frozen=True)
class Study:
    name: str
    summary: str

    @property
    def reads_public_files(self) -> bool:
        return self.name == "breaking-point"

    def run(self, lab: "Lab") -> "Result":
        return import_module(f"{__name__}.{self.name.replace('-', '_')}").run(lab)


_SUMMARIES = {
    "snapshots": "Measurement, truth, and each method's reconstruction with its error",
    "highway": "Learning curves on Burgers with and without the diffusion layer",
    "noise": "Error, precision and recall as the noise grows, until percnn-plus breaks",
    "sparsity": "Discovery from ever fewer sensors",
    "fine-tuning": "The error before and after fine-tuning",
    "pareto": "Regression error against the number of terms, and the choice of κ",
    "reynolds": "Burgers at a Reynolds number of 500",
    "interpret": "A trained Π-block expanded to a formula",
    "hyperparameters": "Hold-out selection of the network's hyperparameters",
    "pairs": "Every reconstructor with every discoverer, and which stage loses a cell",
    "trust": "How often the verdict of percnn-plus is right, and whether its error bars are honest",
    "breaking-point": "The noise at which each method loses the exact terms, on four public files",
}
STUDIES: dict[str, Study] = {name: Study(name, summary) for name, summary in _SUMMARIES.items()}
