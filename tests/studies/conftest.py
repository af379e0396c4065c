"""A lab that makes its records up. Its cells are the real ones, so their settings and datasets are checked."""

import numpy as np
import pytest

from bench_core.registry.catalogue import Registry
from bench_core.store import Store
from bench_core.studies import STUDIES
from bench_core.studies.lab import Lab

FRONT = [{"kappa": 9.0, "terms": 1, "error": 0.9}, {"kappa": 0.5, "terms": 3, "error": 0.1}]
FRONT += [{"kappa": 0.02, "terms": 9, "error": 0.08}]


def scaled(system, factor):
    return {field: {term: factor * value for term, value in own.items()} for field, own in system.items()}


def made_up(cell):
    truth = cell.dataset.truth.to_dict()
    details = {
        "pareto": {field: {"kappa": 0.5, "front": FRONT} for field in truth},
        "formula": {field: own | {"v^2": 0.003} for field, own in scaled(truth, 1.1).items()},
        "training_error": 0.01,
        "validation_error": 0.02,
    }
    return {
        "status": "ok",
        "rel_l2": 0.01,
        "precision": 1.0,
        "recall": 1.0,
        "field_error": None if cell.method.name == "weak-sindy" else 0.02,
        "coefficients": scaled(truth, 1.01),
        "unrefined": scaled(truth, 1.25),
        "history": {"train": [3.0, 2.0, 1.0], "validation": [4.0, 3.0, 2.0]},
        "details": details,
    }


class MadeUpLab(Lab):
    def _compute(self, cells):
        self.cells += cells
        records = []
        for cell in cells:
            assert cell.fingerprint
            change = self.change(cell) or {}
            base = made_up(cell) if change.get("status", "ok") == "ok" else {}
            records.append(cell.blank_record().model_copy(update=base | change))
        return records

    def pictures(self, record):
        if record.status != "ok":
            return {}
        rng, x = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 100)
        truth = np.broadcast_to(np.sin(2 * x)[:, None] * np.cos(x), (3, 2, 100, 100))
        noisy = truth + 0.03 * rng.standard_normal(truth.shape)
        shared = {"truth": truth, "measurement": noisy[..., ::2, ::2]}
        return shared if record.field_error is None else shared | {"reconstruction": noisy}


@pytest.fixture(scope="session")
def registry():
    return Registry.load()


@pytest.fixture
def pretend(registry, tmp_path):
    """Runs a study, with `change(cell)` laid over each made-up record. Returns the result and the lab."""

    def run(name, change=lambda cell: None, budget="standard"):
        lab = MadeUpLab(registry, budget, Store(tmp_path), "a command")
        lab.change, lab.cells = change, []
        return STUDIES[name].run(lab), lab

    return run
