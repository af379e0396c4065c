"""Small files that unpack to more than the limits are refused before their values are loaded."""

import gzip
import io
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tifffile

from bench_core import InputError, read_file
from bench_core.observations.readers import limits

MEMORY_CAP = 600 << 20
"""Beyond what the libraries map on import. Each file below would take over 2 GB."""
READER = """
import resource, sys
import h5py, pandas, psutil, pyarrow.parquet, python_calamine, scipy.io, tifffile
from bench_core import InputError, read_file
cap = psutil.Process().memory_info().vms + int(sys.argv[1])
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[2:]:
    try:
        read_file(path, grid=None if path.endswith("parquet") else "t=0:1,y=0:1,x=0:1")
    except InputError as error:
        print(error)
"""


def array_header(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "|u1", "fortran_order": False, "shape": shape})
    return header.getvalue()


def write_oversized(folder):
    (folder / "a.npy").write_bytes(array_header((300, 1000, 1000)))
    (folder / "a.csv.gz").write_bytes(gzip.compress(b"t,x,u\n") + 101 * gzip.compress(b"0,0,0.125\n" * 1_000_000))
    (folder / "ragged.csv").write_text(
        "t," + ",".join(map(str, range(5000))) + "\n0" + ",1" * 5000 + "\n1" * 60_000 + "\n"
    )
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        archive.writestr("a.csv", "t,x,u\n")
        archive.infolist()[0].file_size = 3_000_000_000
    with h5py.File(folder / "a.h5", "w") as file:
        for name in ("u", "mask"):
            file.create_dataset(name, (300, 1000, 1000), "u1", chunks=True)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "t", 1
    book.save(folder / "a.xlsx")
    empty = pa.table({f"c{i}": pa.nulls(1_000_000, pa.int8()) for i in range(3)})
    with pq.ParquetWriter(folder / "a.parquet", empty.schema) as file:
        for _ in range(90):
            file.write_table(empty)
    tifffile.imwrite(folder / "a.tif", shape=(300, 1000, 1000), dtype="u1")
    (folder / "frames").mkdir()
    for number in range(30):
        (folder / "frames" / f"{number}.npy").write_bytes(array_header((3000, 3000)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_each_format_is_refused_under_a_cap_on_memory(tmp_path):
    write_oversized(tmp_path)
    paths = sorted(tmp_path.iterdir())
    result = subprocess.run([sys.executable, "-c", READER, str(MEMORY_CAP), *paths], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    lines = result.stdout.splitlines()
    assert len(lines) == len(paths)
    assert [line for line in lines if "over the limit" not in line] == []


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.zip"])
def test_nothing_over_the_limit_is_unpacked_to_disk(name, tmp_path, line, rows, monkeypatch):
    rows(line).to_csv(tmp_path / name)
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", (tmp_path / name).stat().st_size)
    monkeypatch.setattr("tempfile.TemporaryDirectory", lambda: pytest.fail("the file was unpacked"))
    with pytest.raises(InputError, match="bytes of text, over the limit"):
        read_file(tmp_path / name)
