"""Pictures of a fit and of a simulation, as PNG. In 1D a panel spans space and time; else it is one frame."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.plotting.fields import ColourScale, colour_bar, draw


def fit_picture(data: Fields, model: Fields, source: str, title: str) -> bytes:
    """Data, model and residual side by side: a row for each field and, in 2D, for its first, middle and last frame."""
    if data.grid.ndim > 2:  # Both are cut at the same place.
        title, model = _with_cut(title, data.grid), model.resampled(model.t, data.grid).middle_plane()
        data = data.middle_plane()
    covered = np.flatnonzero(
        (data.t > model.t[0] - 1e-6 * np.ptp(data.t)) & (data.t < model.t[-1] + 1e-6 * np.ptp(data.t))
    )
    shown = covered if data.grid.ndim == 1 else covered[_spread(len(covered), 3)]
    data = Fields(data.t[shown], data.grid, data.names, data.values[shown])
    model = model.resampled(data.t, model.grid)
    residual = Fields(data.t, data.grid, data.names, data.values - model.resampled(data.t, data.grid).values)
    frames = [None] if data.grid.ndim == 1 else list(range(len(shown)))
    figure, rows = _figure(len(data.names) * len(frames), 3, title)
    for panels, (name, frame) in zip(rows, [(name, frame) for name in data.names for frame in frames], strict=True):
        label = name if frame is None else f"{name} at t = {data.t[frame]:.4g}"
        measured, missed = (one[name] if frame is None else one[name][frame] for one in (data, residual))
        scale, error_scale = ColourScale.of_field(measured), ColourScale.of_error(missed)
        known = np.isfinite(missed)
        share = f", rms {np.sqrt(np.mean(missed[known] ** 2)):.2g}" if known.any() else ""
        _draw(panels[0], data, name, frame, f"Data: {label}", scale)
        _draw(panels[1], model, name, frame, f"Model ({source})", scale)
        _draw(panels[2], residual, name, frame, f"Residual: data − model{share}", error_scale)
        colour_bar(scale, panels[1])
        colour_bar(error_scale, panels[2])
    return _png(figure)


def simulation_picture(fields: Fields, title: str) -> bytes:
    """A row for each field: in 2D, four frames from first to last."""
    title, fields = _with_cut(title, fields.grid), fields.middle_plane()
    frames: Sequence[int | None] = [None] if fields.grid.ndim == 1 else _spread(len(fields.t), 4)
    figure, rows = _figure(len(fields.names), len(frames), title)
    for panels, name in zip(rows, fields.names, strict=True):
        scale = ColourScale.of_field(fields[name])
        for panel, frame in zip(panels, frames, strict=True):
            label = name if frame is None else f"{name} at t = {fields.t[frame]:.4g}"
            _draw(panel, fields, name, frame, label, scale)
        colour_bar(scale, panels[-1])
    return _png(figure)


def _spread(length: int, count: int) -> list[int]:
    return sorted({round(position) for position in np.linspace(0, length - 1, count)})


def _figure(rows: int, columns: int, title: str) -> tuple[Any, np.ndarray]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(7, 4 * columns), 0.4 + 2.9 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False)


def _draw(panel: Any, fields: Fields, name: str, frame: int | None, title: str, scale: ColourScale) -> None:
    x, *others = fields.grid.coordinates
    if frame is None:
        draw(panel, fields[name].T, scale, (x, fields.t))
    else:
        draw(panel, fields[name][frame], scale, (x, others[0]))
    panel.set(xlabel="x", ylabel="t" if frame is None else "y")
    panel.set_title(title, fontsize="medium", parse_math=False)


def _with_cut(title: str, grid: Grid) -> str:
    """Says where a volume was cut."""
    cuts = (
        f"{axis} = {points[len(points) // 2]:.4g}" for axis, points in zip(grid.axes, grid.coordinates, strict=True)
    )
    return ", at ".join([title, *list(cuts)[2:]])


def _png(figure: Any) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=100)
    return content.getvalue()
