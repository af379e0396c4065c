"""Workbooks, Parquet, compressed files, lone arrays, TIFF stacks and folders of frames."""

import bz2
import gzip
import lzma
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from bench_core import InputError, read_arrays, read_file

GRID = "t=0:1,y=0:4,x=-1:2"


def test_a_workbook_with_a_title_and_a_sheet_of_remarks(tmp_path, line, rows, holds):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Operator": ["none"], "Runs": [3]}).to_excel(book, sheet_name="About")
        rows(line).assign(remark="a, b\tc\nd").to_excel(book, sheet_name="Data", startrow=3, startcol=2, index=False)
        book.sheets["Data"]["A1"] = "Heated rod"
    holds(read_file(tmp_path / "a.xlsx"), line)


def test_a_sheet_for_each_field_or_array_or_run(tmp_path, line, rows, holds):
    def save(sheets, **options):
        with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name, **options)
        return tmp_path / "a.xlsx"

    line.v = line.u**2
    holds(read_file(save({n: rows(line).pivot(index="x", columns="t", values=n) for n in "uv"})), line, "uv")
    holds(read_file(save({"both": rows(line).pivot(index="t", columns="x")})), line, "uv")
    holds(read_file(save({n: pd.DataFrame(a) for n, a in vars(line).items()}, header=False, index=False)), line, "uv")
    runs = save({"first": rows(line)[:-13], "second": rows(line)}, index=False)
    with pytest.raises(InputError, match="--fields 'first/u'"):
        read_file(runs)
    holds(read_file(runs, fields="second/u"), line)


def test_dates_and_faults_in_a_workbook(tmp_path, line, rows, holds):
    table = rows(line)
    table.assign(t=pd.Timestamp("2024-01-01") + pd.to_timedelta(table.t, "D")).to_excel(tmp_path / "a.xlsx")
    holds(read_file(tmp_path / "a.xlsx", time_unit="days"), line)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    book.active["D7"] = "about 3"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="line 7: 'about 3'"):
        read_file(tmp_path / "a.xlsx")


PARQUET = {
    "plain": lambda table: table,
    "index": lambda table: table.set_index(["t", "x"]),
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
    "dates": lambda table: table.assign(t=pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(table.t, "s")),
    "durations": lambda table: table.assign(t=pd.to_timedelta(table.t, "s")),
    "text": lambda table: table.assign(x=table.x.astype(str), site="north", note=None, valid=True),
    "categories": lambda table: table.assign(x=table.x.astype("category"), tags=[[1, 2]] * len(table)),
}


@pytest.mark.parametrize("form", PARQUET)
def test_parquet(form, tmp_path, line, rows, holds):
    line.u[3, 4] = np.nan
    PARQUET[form](rows(line)).to_parquet(tmp_path / "a", row_group_size=50)
    holds(read_file(tmp_path / "a"), line)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda raw: pa.compress(raw, "zstd", True)]
)
def test_compressed_files(pack, tmp_path, line, rows, read, holds):
    savemat(tmp_path / "a.mat", vars(line))
    for raw in (rows(line).to_csv().encode("utf-16"), (tmp_path / "a.mat").read_bytes()):
        holds(read(pack(raw)), line)
        with pytest.raises(InputError, match="truncated"):
            read(pack(raw)[:-20])


def test_a_zipped_table(tmp_path, line, rows, holds):
    rows(line).to_csv(tmp_path / "a.csv.zip")
    holds(read_file(tmp_path / "a.csv.zip"), line)


def test_a_lone_array_takes_its_axes_from_the_grid(tmp_path, plane, holds):
    np.save(tmp_path / "a.npy", np.asfortranarray(plane.u.transpose(2, 0, 1)[::-1]))
    with pytest.raises(InputError, match="--grid t=0:1,x=0:1,y=0:1"):
        read_file(tmp_path / "a.npy")
    for grid in ("y=4:0, t=0:1, x=-1:2", ["y=4:0", "t=0:1", "x=-1:2"], {"y": (4, 0), "time": "0:1", "x": [-1, 2]}):
        holds(read_file(tmp_path / "a.npy", grid=grid), plane)
    holds(read_arrays(np.stack([plane.u, plane.v], 1), grid="t=0:1,x=-1:2,y=0:4"), plane, "uv")
    holds(read_arrays({"t": plane.t, "u": plane.u}, grid="x=-1:2,y=0:4"), plane)
    holds(read_arrays({**vars(plane), "x": np.arange(13), "y": np.arange(9)}, grid="t=0:1,x=-1:2,y=0:4"), plane, "uv")


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ("t=0:1,x=0:1", "too few axes"),
        ("t=0:1,x=0:1,y=0:1,z=0:1", "too many"),
        ("t=0:1,q=0:1", "unknown axis 'q'"),
        ("t=0:1,t=0:2", "gives t twice"),
        *((f"t={ends}", "two different numbers for t") for ends in ("1", "1:1", "0:1:5", "0:inf", "a:b", "")),
    ],
)
def test_a_grid_that_does_not_fit(grid, cause, plane):
    with pytest.raises(InputError, match=cause):
        read_arrays(plane.u, grid=grid)


def page_by_page(path, stack):
    for frame in stack:
        tifffile.imwrite(path, frame, append=True)


def with_pillow(path, stack, **options):
    first, *rest = map(Image.fromarray, stack)
    first.save(path, save_all=True, append_images=rest, **options)


TIFF = {
    "plain": tifffile.imwrite,
    "deflate": lambda path, stack: tifffile.imwrite(path, stack, compression="zlib", bigtiff=True, byteorder=">"),
    "ImageJ": lambda path, stack: tifffile.imwrite(path, stack, imagej=True),
    "OME": lambda path, stack: tifffile.imwrite(path, stack, ome=True, metadata={"axes": "TYX"}),
    "appended": page_by_page,
    "Pillow": with_pillow,
    "LZW": lambda path, stack: with_pillow(path, stack, compression="tiff_lzw"),
    "grey as colour": lambda path, stack: tifffile.imwrite(path, np.stack([stack] * 3, -1), photometric="rgb"),
}


@pytest.fixture
def counts(plane):
    """The stack (t, y, x) of a camera that sees `plane`."""
    plane.u = np.rint(20000 + 9000 * plane.u)
    return plane.u.swapaxes(1, 2).astype("u2")


@pytest.mark.parametrize("form", TIFF)
def test_tiff_stacks(form, tmp_path, counts, plane, holds):
    path = tmp_path / "a.tif"
    TIFF[form](path, counts)
    holds(read_file(path, grid=GRID), plane)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.raises(InputError, match="truncated"):
        read_file(path, grid=GRID)


def test_a_calibrated_hyperstack_has_its_coordinates(tmp_path, counts, plane, holds):
    metadata = {"axes": "TCYX", "finterval": 0.2, "unit": "um"}
    stack = np.stack([counts, counts // 2], 1)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(4, 2), metadata=metadata)
    plane.x, plane.v = plane.x + 1, plane.u // 2
    holds(read_file(tmp_path / "a.tif"), plane, "uv")


def test_a_lacking_tiff_codec_is_named(tmp_path, counts):
    tifffile.imwrite(tmp_path / "a.tif", counts, compression="zlib")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for page in file.pages:
            page.tags["Compression"].overwrite(tifffile.COMPRESSION.JPEGXL)
    with pytest.raises(InputError, match=r"JPEGXL, .* imagecodecs"):
        read_file(tmp_path / "a.tif", grid=GRID)


FRAMES = {
    "frame{}.tif": tifffile.imwrite,
    "cam2_{:04}.png": lambda path, frame: Image.fromarray(frame).save(path),
    "{}.npy": np.save,
    "u.{}.csv": lambda path, frame: np.savetxt(path, frame, delimiter=","),
    "step_{}00.txt.gz": np.savetxt,
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_folder_is_read_in_the_order_of_its_numbers(name, tmp_path, counts, plane, holds):
    folder = tmp_path / "frames"
    folder.mkdir()
    for number, frame in enumerate(counts, 7):
        FRAMES[name](folder / name.format(number), frame)
        (folder / f"settings{number}.json").write_text("{}")
    for other in ("README.txt", ".DS_Store", "._" + name.format(7)):
        (folder / other).write_text("about")
    holds(read_file(folder, grid=GRID), plane)
    holds(read_file(shutil.make_archive(folder, "zip", tmp_path, "frames"), grid=GRID), plane)
    (folder / name.format(9)).unlink()
    plane.t, plane.u = np.delete(plane.t, 2), np.delete(plane.u, 2, 0)
    holds(read_file(folder, grid=GRID), plane)


@pytest.mark.parametrize("form", ["named arrays", "tables", "timed tables", "a series for each field"])
def test_frames_that_hold_more(form, tmp_path, plane, rows, holds):
    for i, (t, table) in enumerate(rows(plane).groupby("t")):
        if form == "named arrays":
            np.savez(tmp_path / f"s{i * i}.npz", t=t, x=plane.x, y=plane.y, u=plane.u[i], v=plane.v[i])
        elif "tables" in form:
            table.drop(columns=[] if "timed" in form else "t").to_csv(tmp_path / f"s{i}.csv", index=False)
        else:
            np.save(tmp_path / f"u_{i}.npy", plane.u[i].T)
            np.save(tmp_path / f"v_{i}.npy", plane.v[i].T)
    holds(read_file(tmp_path, grid={"tables": "t=0:1", "a series for each field": GRID}.get(form)), plane, "uv")


def test_folders_that_cannot_be_read(tmp_path, counts):
    def refused(cause, **options):
        with pytest.raises(InputError, match=cause):
            read_file(tmp_path, **options)

    refused("without numbered frames")
    for number, frame in enumerate(counts):
        np.save(tmp_path / f"{number}.npy", frame)
    refused("--grid t=0:1,y=0:1,x=0:1")
    refused("in the order", grid="x=0:1,y=0:1,t=0:1")
    np.save(tmp_path / "40.npy", counts[0])
    refused("go up by 1 to 35", grid=GRID)
    np.save(tmp_path / "40.npy", counts[0, 1:])
    refused(r"the frames differ: .* 40\.npy", grid=GRID)
