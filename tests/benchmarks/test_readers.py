"""How reading grows with the file. With `-s` each format prints its figures for docs/files.md."""

import json
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from scipy.io import savemat

SIDE, FRAMES = 64, 50
"""The usual size, 204,800 values. The large file has ten times the frames."""
MOST_GROWTH = 15
"""Memory may grow a little faster than the file, since buffers double; by its square it would grow a hundredfold."""
READER = """
import json, sys, time
from bench_core import read_file
def peak():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
grid = sys.argv[3] or None
read_file(sys.argv[1], grid=grid)
before, started = peak(), time.process_time()
reading = read_file(sys.argv[2], grid=grid)
print(json.dumps([time.process_time() - started, peak() - before, len(reading.measurements.t)]))
"""


def long(data):
    return data.to_dataframe().reset_index()


def wide(data):
    return pd.DataFrame(data.u.values.reshape(len(data.t), -1), pd.Index(data.t.values, name="t"))


def comsol(path, data):
    places = [mesh.ravel() for mesh in np.meshgrid(data.x, data.y, indexing="ij")]
    header = f"Dimension: 2\nNodes: {len(places[0])}\nX  Y  " + "  ".join(f"u (1) @ t={t}" for t in data.t.values)
    np.savetxt(path, np.c_[*places, wide(data).T], "%.7g", header=header, comments="% ")


def hdf5(path, data):
    with h5py.File(path, "w") as file:
        for name, values in data.variables.items():
            file.create_dataset(name, data=values, compression="gzip")


def frames(path, data):
    path.mkdir()
    for number, frame in enumerate(data.u.values):
        tifffile.imwrite(path / f"frame{number}.tif", frame)


def scattered(path, data):
    table, random = long(data), np.random.default_rng(0)
    table[["x", "y"]] += np.tile(random.random((data.u[0].size, 2)), (len(data.t), 1))
    table.to_csv(path, index=False, float_format="%.7g")


WRITERS = {
    "a.npz": lambda path, data: np.savez(path, **data.variables),
    "a.npy": lambda path, data: np.save(path, data.u),
    "cells.mat": lambda path, data: savemat(path, {**data.coords, "u": np.fromiter(data.u.values, object)}),
    "a.h5": hdf5,
    "a.nc": lambda path, data: data.to_netcdf(path, engine="scipy"),
    "long.csv": lambda path, data: long(data).to_csv(path, index=False, float_format="%.7g"),
    "commas.csv": lambda path, data: long(data).to_csv(path, index=False, sep=";", decimal=",", float_format="%.7g"),
    "long.csv.gz": lambda path, data: long(data).to_csv(
        path, float_format="%.7g", compression={"method": "gzip", "compresslevel": 1}
    ),
    "scattered.csv": scattered,
    "wide.csv": lambda path, data: wide(data).to_csv(path, float_format="%.7g"),
    "turned.csv": lambda path, data: wide(data).T.rename_axis("x").to_csv(path, float_format="%.7g"),
    "comsol.txt": comsol,
    "long.parquet": lambda path, data: long(data).to_parquet(path),
    "wide.xlsx": lambda path, data: wide(data).to_excel(path),
    "stack.tif": lambda path, data: tifffile.imwrite(path, data.u.values),
    "frames": frames,
}


def written(folder, name, side, count):
    t, x, y = np.arange(count) / 8, np.arange(side) / 4, np.arange(side + 0.0)
    u = np.sin(x[:, None] - t[:, None, None]) * np.cos(0.07 * y) + 0.1 * x[:, None]
    folder.mkdir()
    WRITERS[name](folder / name, xr.Dataset({"u": (("t", "x", "y"), u)}, {"t": t, "x": x, "y": y}))
    return folder / name


@pytest.mark.skipif(sys.platform != "linux", reason="the peak of memory is read from /proc")
@pytest.mark.parametrize("name", WRITERS)
def test_ten_times_the_file(name, tmp_path):
    """Each file is read in a process of its own, after a tiny one that loads the libraries."""
    tiny, measured = written(tmp_path / "tiny", name, 8, 6), []
    grid = "t=0:1,x=0:1,y=0:1" if name in ("a.npy", "stack.tif", "frames") else ""
    for count in (FRAMES, 10 * FRAMES):
        path = written(tmp_path / str(count), name, SIDE, count)
        output = subprocess.run([sys.executable, "-c", READER, tiny, path, grid], capture_output=True, check=True)
        *cost, found = json.loads(output.stdout)
        assert found == count
        measured.append(cost)
    (seconds, memory), (more_seconds, more_memory) = measured
    print(f"\n{name}: {more_seconds:.2f} s, {more_seconds / seconds:.1f} times as long", end="; ")
    print(f"{more_memory:.0f} MB, {more_memory / memory:.1f} times as much", end="")
    assert more_memory < MOST_GROWTH * max(memory, 16 * FRAMES * SIDE**2 / 2**20)
