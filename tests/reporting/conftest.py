"""Made-up records and pictures."""

import numpy as np
import pytest

from bench_core.reporting import write_reports
from bench_core.store.record import Record

TRUTH = {"u": {"lap(u)": 3.0, "u*u_x": -4.0}, "v": {"v": 12.0}}  # Its norm is 13.
HOSTILE = [
    "<script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    "=SUM(1,2)",
    "@SUM(1)",
    "+1+1",
    "-1+1",
    "\t=1+1",
    "a;=1+1",
    r"\undefinedmacro{x} $ % & # _ ^ ~ } \end{longtable}",
    "[link](page.html) **bold** `code` | _cell_ ~~gone~~ &amp;",
    "* {{ 7 * 7 }} </style>",
    "λ–Ω 数据 é 🙂 \x1b[31m\x00 line\nbreak",
]


def _record(method="percnn", dataset="burgers", noise=0, seed=0, **changes):
    command = f"python -m bench_core run --methods {method} --datasets {dataset} --noise {noise} --seeds {seed}"
    values = {"budget": "standard", "status": "ok", "truth": TRUTH, "seconds": 2.0, "command": command}
    if changes.get("status", "ok") == "ok":
        values |= {"rel_l2": 0.01, "precision": 1.0, "recall": 1.0, "coefficients": TRUTH, "peak_mb": 100.0}
    return Record(method=method, dataset=dataset, noise=noise, seed=seed, **values | changes)


def _pictures(record):
    x = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    truth = np.sin(x[:, None] + 2 * x + np.arange(6).reshape(3, 2, 1, 1))
    arrays = {"truth": truth, "measurement": truth[:, :, ::2, ::2], "reconstruction": truth * 1.1}
    return {"t": np.array([0, 0.5, 1]), "extent": np.array([0, 1, 0, 1]), **arrays}


@pytest.fixture(scope="session")
def record():
    return _record


@pytest.fixture(scope="session")
def pictures():
    return _pictures


@pytest.fixture
def report(tmp_path):
    def write(records, pictures=lambda record: None, **options):
        write_reports(tmp_path, records, pictures, **options)
        return tmp_path

    return write


@pytest.fixture(scope="session")
def table():
    """Three methods, two datasets and five noise levels. pdefind is exact only on clean data, and fails once."""
    records = []
    wrong = {"u": {"lap(u)": 2.5, "u^3": 0.25}, "v": {"v": 11.0}}
    errors = {"u": {"lap(u)": 0.03, "u*u_x": 0.04}, "v": {"v": 0.12}}
    for dataset in ("gray-scott", "burgers"):
        for noise in (0, 5, 10, 20, 30):
            cell = {"dataset": dataset, "noise": noise, "versions": {"numpy": "2.4.6"}, "hardware": {"cpu": "Z80"}}
            if (dataset, noise) == ("gray-scott", 30):
                outcome = {"status": "timeout", "message": "stopped after 1800 s"}
            else:
                outcome = {"coefficients": wrong, "precision": 2 / 3, "recall": 2 / 3, "rel_l2": 0.4} if noise else {}
            history = {"train": [1, 0.1, 0.01], "validation": [2, 0.3]}
            records += [
                _record("pdefind", **cell, **outcome),
                _record(
                    "percnn-plus",
                    **cell,
                    rel_l2=0.002,
                    worst_term=0.004,
                    std_errors=errors,
                    field_error=0.003,
                    seconds=40.0,
                ),
                _record(
                    "percnn",
                    **cell,
                    rel_l2=0.0234,
                    worst_term=0.05,
                    note="Not literal.",
                    history=history,
                    settings={"eta": 0.7},
                ),
            ]
    return records


@pytest.fixture(scope="session")
def hostile_texts():
    return HOSTILE


@pytest.fixture(scope="session")
def hostile():
    """Every place where a plugin or a user's file can put text."""
    records = []
    for text in HOSTILE:
        system = {text: {text: 1.5, "1": 2.0}, "u": {"u": 1.0}}
        named = {name: {text: text} for name in ("settings", "details", "versions", "hardware")}
        named |= {"note": text, "command": text, "truth": system, "metrics": {text: 1.0}, "history": {text: [1, 2]}}
        records += [
            _record(text, text, 0, coefficients=system, std_errors=system, rival=system, warnings=[text], **named),
            _record(text, text, 0, seed=1, status="failed", message=text, **named),
        ]
    return records
