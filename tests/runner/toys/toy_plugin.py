"""A quick method for the runner's tests, which can be told to misbehave."""

import ctypes
import os
import random
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import bench_core as bench
from bench_core.runner.cell import method_seed

if os.environ.get("TOY_CHATTER"):
    print("chatter on import")


class Copy(bench.Reconstructor):
    gain: float = 1.0

    def reconstruct(self, problem, context):
        data = problem.measurements
        fields = bench.Fields(data.t, data.grid, data.names, self.gain * data.values)
        data.values[:] = 0  # The runner must not rely on a method's leaving its input alone.
        return bench.Reconstruction(fields, history={"train": [2.0, float("nan"), 1.0]})


class Guess(bench.Discoverer):
    """Each start leaves a file in the folder $TOY_TRACE. While `gate` is there too, seeds from 1 up wait."""

    fault: str = ""
    value: float = 0.1
    sizes: tuple[int, ...] = ()
    cap: float | None = 1.0

    budgets = {"quick": {"value": 0.3}}  # noqa: RUF012

    def discover(self, problem, reconstruction, context):
        trace = Path(os.environ["TOY_TRACE"])
        print("chatter from Python")
        os.write(1, b"chatter from C\n")
        context.log("a line of progress")
        resumed = context.checkpoints.is_dir()
        context.checkpoints.mkdir(parents=True, exist_ok=True)
        seed = next(seed for seed in range(100) if method_seed(seed) == context.seed)
        waits = seed and (trace / "gate").exists()
        helper = subprocess.Popen(["sleep", "300"]).pid if waits or self.fault == "hang" else ""
        bench.write_atomically(trace / f"seed{seed}-{os.getpid()}", f"{os.getpid()} {helper}")
        while waits and (trace / "gate").exists():
            time.sleep(0.05)
        self.misbehave()
        value = float("nan") if self.fault == "nan" else self.value
        term = bench.diffusion("u", problem.measurements.grid.ndim)
        details = {
            "draws": np.array([random.random(), np.random.random(), context.rng().random(), hash("text") % 1000]),
            "normals": [np.random.default_rng(context.seed).normal()],
            "data": reconstruction.fields.values.sum(),
            "threads": [context.threads, *(int(os.environ[f"{x}_NUM_THREADS"]) for x in ("OMP", "OPENBLAS", "NUMBA"))],
            "resumed": resumed,
            "checkpoints": context.checkpoints.name,
        }
        equation = bench.Equation({"w" if self.fault == "field" else "u": {term: value}})
        rival = bench.Rival(bench.Equation({"u": {}}), float("inf"))
        return bench.Discovery(equation, {"u": {term: 0.01}}, np.True_, rival, details=details, warnings=("careful",))

    def misbehave(self):
        if self.fault == "raise":
            raise RuntimeError("two\nlines")
        if self.fault == "skip":
            raise bench.Skip("not my kind of problem")
        if self.fault == "exit":
            os._exit(3)
        if self.fault == "quit":
            sys.exit("given up")
        if self.fault == "segfault":
            ctypes.string_at(0)
        if self.fault == "hang":
            ctypes.PyDLL(None).sleep(300)  # In compiled code, holding the interpreter's lock.
        if self.fault == "memory":
            hoard = np.ones(400 * 2**20, np.uint8)
            time.sleep(300 * int(hoard[0]))


class Needy(Guess):
    requires = ("no_such_library",)


class Preloading(Guess):
    preloaded_modules = ("slow_library",)

    def misbehave(self):
        import slow_library

        slow_library.USES.append(self.fault)
        assert len(slow_library.USES) == 1, "another cell's state shows"
        super().misbehave()


PRELOADING = bench.Method(name="preloading", reconstructor=Copy(), discoverer=Preloading())
TOY = bench.Method(name="toy", reconstructor=Copy(), discoverer=Guess(), notes={"standard": "a footnote"})
NEEDY = bench.Method(name="needy", discoverer=Needy())


@bench.hookimpl
def bench_methods():
    return [TOY, NEEDY]
