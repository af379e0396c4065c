"""TIFF stacks, and the pictures of a folder of frames."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.formats.source import Source
from bench_core.observations.readers.limits import check_bytes
from bench_core.observations.readers.variables import Variable

PICTURES = re.compile(rb"\x89PNG|\xff\xd8\xff|BM....\x00{4}", re.DOTALL)
_DIMS = {"T": "t", "C": "channel", "S": "channel"}


def read_tiff(source: Source) -> list[Variable]:
    """One array with the axes (pages, rows, columns), and one for channels where the file has them."""
    import tifffile

    with _complaints_raised():
        file = source.stack.enter_context(tifffile.TiffFile(source.path))
        series = file.series[0]
        shape, axes = tuple(series.shape), series.axes
        # A stack that was written page by page has a series for each.
        appended = [each for each in file.series if each.shape == shape] if len(series) == 1 else [series]
        if len(appended) > 1:
            shape, axes = (len(appended), *shape), "I" + axes
        elif others := len(file.series) - 1:
            source.notes.append(f"Read the first series of images, and left out {others} more.")
    source.notes.append("Format: TIFF. A page has its rows before its columns.")

    def load(index: Any) -> np.ndarray:
        check_bytes(math.prod(shape) * series.dtype.itemsize, "the stack")
        page = series.keyframe
        check_bytes(math.prod(page.chunks) * series.dtype.itemsize, "one tile")
        with _complaints_raised():
            try:
                values = np.array([each.asarray(maxworkers=1) for each in appended])
            except (KeyError, ImportError, ValueError) as error:
                if "imagecodecs" not in str(error) and not isinstance(error, ImportError):
                    raise
                values = _through_pillow(source.path, page, math.prod(shape))
        return values.reshape(shape)[index]

    dims = tuple(_DIMS.get(axis, "") for axis in axes)
    if "S" in axes and shape[axes.index("S")] in (3, 4) and series.keyframe.photometric == tifffile.PHOTOMETRIC.RGB:
        return [_without_spare_colours(Variable("u", shape, series.dtype.kind, load, dims=dims), axes.index("S"))]
    steps = _imagej_coordinates(file, shape, axes)
    dims = tuple(axis.lower() if steps and axis in "XY" else dim for axis, dim in zip(axes, dims, strict=True))
    return [Variable("u", shape, series.dtype.kind, load, dims=dims), *steps]


def read_picture(source: Source) -> list[Variable]:
    from PIL import Image

    with Image.open(source.path) as image:
        source.notes.append(f"Format: {image.format}. A picture has its rows before its columns.")
        shape, coloured = image.size[::-1], image.mode not in ("1", "L", "I", "F") and not image.mode.startswith("I;")

    def load(index: Any) -> np.ndarray:
        with Image.open(source.path) as image:
            return np.asarray(image.convert("RGB") if coloured else image)[index]

    if coloured:
        return [_without_spare_colours(Variable("u", (*shape, 3), "u", load, dims=("", "", "channel")), 2)]
    return [Variable("u", shape, "u", load)]


def _without_spare_colours(image: Variable, axis: int) -> Variable:
    """Red, green and blue without opacity; or one of them, if the picture is grey."""
    values = np.moveaxis(image.load().reshape(image.shape), axis, -1)[..., :3]
    dims = (*image.dims[:axis], *image.dims[axis + 1 :], "channel")
    if (values == values[..., :1]).all():
        values, dims = values[..., 0], dims[:-1]
    return Variable("u", values.shape, image.kind, values.__getitem__, dims=dims)


def _imagej_coordinates(file: Any, shape: tuple[int, ...], axes: str) -> list[Variable]:
    """ImageJ records the frame interval and the pixel size of a calibrated stack."""
    stored, tags = file.imagej_metadata or {}, file.pages.first.tags
    calibrated = stored.get("finterval") and stored.get("unit", "pixel") not in ("pixel", "pixels", "inch")
    if not calibrated or axes.replace("C", "") != "TYX" or "XResolution" not in tags or "YResolution" not in tags:
        return []
    length = str(stored["unit"]).replace("\\u00B5", "µ")
    steps = {"T": (stored["finterval"], stored.get("tunit", "sec"))}
    for axis in "XY":
        pixels, per = tags[f"{axis}Resolution"].value
        steps[axis] = per / pixels, length
    return [
        Variable.of(axis.lower(), step * np.arange(shape[axes.index(axis)], dtype=float), units=unit)
        for axis, (step, unit) in steps.items()
    ]


def _through_pillow(path: Path, page: Any, count: int) -> np.ndarray:
    """Pillow has the codecs that are usual in cameras' files, such as LZW, which tifffile takes from imagecodecs."""
    from PIL import Image, ImageSequence

    name = getattr(page.compression, "name", page.compression)
    lacking = InputError(
        f"the images are compressed with {name}, which is not installed; pip install imagecodecs provides it"
    )
    try:
        with Image.open(path) as image:
            values = np.array([np.asarray(frame) for frame in ImageSequence.Iterator(image)])
    except (OSError, ValueError) as error:
        raise lacking from error
    exact = values.dtype.kind == page.dtype.kind and values.itemsize >= page.dtype.itemsize and page.photometric != 0
    if values.size != count or not exact or page.planarconfig != 1 or page.parent.byteorder != "<":
        raise lacking
    return values


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """Of a truncated stack, tifffile logs an error and gives the pages that it found."""
    records: list[logging.LogRecord] = []
    logger = logging.getLogger("tifffile")

    def keep(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
    for message in (record.getMessage() for record in records):
        if any(sign in message for sign in ("invalid page offset", "corrupted", "failed to read", "missing")):
            raise ValueError(message.rpartition("> ")[2])
