"""Lets cells that differ only in their later stages compute their reconstruction once."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bench_core.files import write_atomically
from bench_core.provenance.digests import digest
from bench_core.spec.parts import Reconstructor
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Reconstruction


def shared(reconstructor: Reconstructor, folder: Path) -> Callable[[Problem, Context], Reconstruction]:
    """`reconstructor.reconstruct`, keeping its results in `folder`.

    Their names do not cover the code, so the folder must not outlive one command. A reconstruction that cannot be
    pickled or stored is computed by each cell.
    """

    def reconstruct(problem: Problem, context: Context) -> Reconstruction:
        if context.previous:
            return reconstructor.reconstruct(problem, context)
        kind, data = type(reconstructor), problem.measurements
        part = [kind.__module__, kind.__qualname__, reconstructor.model_dump(mode="json")]
        statement = (
            data.grid,
            data.names,
            problem.library,
            problem.known,
            problem.time_order,
            problem.refine,
            problem.substeps,
        )
        arrays = [digest(array.tobytes()) for array in (data.t, *(run.values for run in problem.runs))]
        path = folder / f"{digest([part, repr(statement), arrays, context.seed, context.budget])}.pickle"
        with suppress(Exception), path.open("rb") as stream:  # Unpickling runs a plugin's code, and may raise anything.
            stored: Reconstruction = pickle.load(stream)
            return stored
        reconstruction = reconstructor.reconstruct(problem, context)
        with suppress(Exception):
            write_atomically(path, pickle.dumps(reconstruction))
        return reconstruction

    return reconstruct
