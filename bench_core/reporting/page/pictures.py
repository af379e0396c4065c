"""Fields as small palette PNGs. The frames of a field stand side by side in one image, and CSS shows one of them."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bench_core.plotting.fields import ColourScale, as_png

_FIELD_LEVELS, _ERROR_LEVELS = 48, 15
"""Enough to look smooth at this size. An error is mostly noise, which costs the most bytes."""
_QUALITIES = ((4, 256, 256), (4, 128, 64), (1, 128, 128), (1, 64, 64), (1, 32, 32), (1, 16, 16))
"""The most frames, and pixels along an axis of a field and of its error: tried in turn until a cell fits."""
_MAX_FIELDS = 4
_KINDS = ("measurement", "reconstruction", "truth", "error")


@dataclass(frozen=True)
class FieldPictures:
    name: str
    images: dict[str, int]
    """By caption, the number of the image in the gallery."""
    low: float
    high: float
    error: float | None
    """The largest absolute error, at which its colours end."""


@dataclass(frozen=True)
class Snapshots:
    times: list[float]
    extent: list[float]
    fields: list[FieldPictures]
    across_time: bool
    """In one dimension, the upward axis is time."""


class Gallery:
    """The page's images. Methods share their measurements and the truth, so each image is kept once."""

    def __init__(self) -> None:
        self.images: dict[str, int] = {}
        self.size = 0

    def add(self, arrays: Mapping[str, np.ndarray] | None, names: Sequence[str], allowance: int) -> Snapshots | None:
        """A cell's pictures in at most about `allowance` new bytes. None if the arrays are absent or unusable."""
        stacks = _usable(arrays or {})
        if arrays is None or not stacks:
            return None
        reference = stacks.get("truth", next(iter(stacks.values())))
        if "truth" in stacks and "reconstruction" in stacks:
            stacks["error"] = _difference(stacks["reconstruction"], stacks["truth"])
        scales = []
        for field in range(reference.shape[1]):
            error = ColourScale.of_error(stacks["error"][:, field], _ERROR_LEVELS) if "error" in stacks else None
            scales.append((ColourScale.of_field(reference[:, field], _FIELD_LEVELS), error))
        for frames, *sides in _QUALITIES:
            last = {kind: stacks[kind][-frames:] for kind in _KINDS if kind in stacks}
            encoded = [_encode_field(last, field, *scale, sides) for field, scale in enumerate(scales)]
            new = [image for own in encoded for image in own.values() if image not in self.images]
            if sum(map(len, new)) <= allowance:
                break
        fields = []
        for field, (own, (scale, error)) in enumerate(zip(encoded, scales, strict=True)):
            images = {kind: self._number(image) for kind, image in own.items()}
            name = names[field] if field < len(names) else f"{field + 1}"
            fields.append(FieldPictures(name, images, scale.low, scale.high, error.high if error else None))
        times, extent = np.ravel(arrays.get("t", [])).tolist(), np.ravel(arrays.get("extent", [])).tolist()
        times = times if len(times) == len(reference) else [math.nan] * len(reference)
        return Snapshots(times[-frames:], extent if len(extent) == 4 else [], fields, across_time=len(reference) == 1)

    def _number(self, image: str) -> int:
        if image not in self.images:
            self.images[image] = len(self.images)
            self.size += len(image)
        return self.images[image]


def _usable(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The stacks with the axes (frame, field, x, y) that agree in their frames and fields."""
    given = {kind: np.asarray(arrays[kind]) for kind in ("truth", "measurement", "reconstruction") if kind in arrays}
    sound = {kind: a for kind, a in given.items() if a.ndim == 4 and a.size and a.dtype.kind in "fiu"}
    shapes = [a.shape[:2] for a in sound.values()]
    return {kind: a[:, :_MAX_FIELDS].astype(float) for kind, a in sound.items() if a.shape[:2] == shapes[0]}


def _difference(estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """On the coarser of the two grids, whose points are usually among those of the finer."""
    for axis in (2, 3):
        count = min(estimate.shape[axis], truth.shape[axis])
        estimate, truth = _thinned(estimate, axis, count), _thinned(truth, axis, count)
    with np.errstate(all="ignore"):
        return estimate - truth


def _thinned(values: np.ndarray, axis: int, count: int) -> np.ndarray:
    size = values.shape[axis]
    periodic = size % count == 0
    return values.take(np.linspace(0, size if periodic else size - 1, count, not periodic).round().astype(int), axis)


def _encode_field(
    stacks: Mapping[str, np.ndarray], field: int, scale: ColourScale, error: ColourScale | None, sides: Sequence[int]
) -> dict[str, str]:
    """For each kind of picture, its frames side by side as one PNG in base64."""
    images = {}
    for kind, stack in stacks.items():
        side = sides[kind == "error"]
        frames = stack[:, field, :: math.ceil(stack.shape[2] / side), :: math.ceil(stack.shape[3] / side)]
        png = as_png(np.concatenate(list(frames)), error if kind == "error" and error else scale)
        images[kind] = base64.b64encode(png).decode()
    return images
