"""One field as a picture: the first axis runs to the right, the second upwards, and a gap is grey."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np

FIELD_COLOURS = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
"""Viridis, whose lightness rises evenly."""
ERROR_COLOURS = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
"""ColorBrewer's blue to red, white at zero."""
_GAP_COLOUR = (128, 128, 128)
_MOST_PIXELS = 1200
"""Along an axis: no panel can show more."""


@dataclass(frozen=True)
class ColourScale:
    """Equal bins between `low` and `high`. Values beyond them take the colour at that end."""

    low: float
    high: float
    colours: tuple[str, ...] = FIELD_COLOURS
    levels: int = 255
    """Few levels make a small file. An odd number gives zero a bin of its own on a scale of errors."""

    @classmethod
    def of_field(cls, values: np.ndarray, levels: int = 255) -> "ColourScale":
        """Over the range of the finite values."""
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
        return cls(low, high, FIELD_COLOURS, levels)

    @classmethod
    def of_error(cls, values: np.ndarray, levels: int = 255) -> "ColourScale":
        """Symmetric about zero, and as far as the largest finite value."""
        reach = cls.of_field(np.abs(values)).high
        return cls(-reach, reach, ERROR_COLOURS, levels)

    @property
    def palette(self) -> np.ndarray:
        """(level, RGB) in bytes. One more entry follows the levels, for gaps."""
        anchors = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours])
        at = np.linspace(0, len(anchors) - 1, self.levels)
        ramp = np.transpose([np.interp(at, range(len(anchors)), part) for part in anchors.T])
        return np.vstack([ramp.round(), _GAP_COLOUR]).astype(np.uint8)

    def indices(self, values: np.ndarray) -> np.ndarray:
        """Each value's entry in the palette. A scale without width shows its middle colour."""
        with np.errstate(all="ignore"):
            share = (values - self.low) / (self.high - self.low) if self.high > self.low else 0 * values + 0.5
            level = np.floor(share * self.levels).clip(0, self.levels - 1)
        return np.where(np.isfinite(values) & ~np.isnan(level), level, self.levels).astype(np.uint8)


def as_png(values: np.ndarray, scale: ColourScale) -> bytes:
    """(across, up) as a bare image with one pixel a value."""
    from PIL import Image

    image = Image.fromarray(np.ascontiguousarray(scale.indices(values).T[::-1]))
    image.putpalette(scale.palette.ravel().tolist())
    content = io.BytesIO()
    image.save(content, "PNG", compress_level=5)
    return content.getvalue()


def draw(panel: Any, values: np.ndarray, scale: ColourScale, axes: tuple[np.ndarray, np.ndarray] | None = None) -> None:
    """(across, up) in a matplotlib panel: at the coordinates `axes`, which may be uneven, or else as square pixels."""
    across, up = (slice(None, None, 1 + n // _MOST_PIXELS) for n in values.shape)
    pixels = scale.palette[scale.indices(values[across, up]).T]
    if axes is None:
        panel.imshow(pixels, origin="lower", interpolation="nearest")
    else:
        panel.pcolormesh(axes[0][across], axes[1][up], pixels / 255, shading="nearest")


def colour_bar(scale: ColourScale, panel: Any, inset: tuple[float, float, float, float] | None = None) -> Any:
    """The scale's legend: beside a matplotlib panel, or within it at (left, bottom, width, height)."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    colours = ScalarMappable(Normalize(scale.low, scale.high), ListedColormap(scale.palette[:-1] / 255))
    return panel.figure.colorbar(colours, inset and panel.inset_axes(inset), ax=panel)
