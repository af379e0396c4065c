"""Running cells, each in a process of its own, and storing their results."""

from bench_core.runner.cell import Cell
from bench_core.runner.running import run_cells

__all__ = ["Cell", "run_cells"]
