"""Pictures of a fit and of a simulation, as PNG. In 1D a panel spans space and time; in 2D it is one frame."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench_core.domain.fields import Fields

_GAP_COLOUR = "0.6"


def fit_picture(data: Fields, model: Fields, source: str, title: str) -> bytes:
    """Data, model and residual side by side: a row for each field and, in 2D, for its first, middle and last frame."""
    model, data = model.middle_plane(), data.middle_plane()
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
        limits, reach = _limits(measured), max(map(abs, _limits(missed)))
        _draw(panels[0], data, name, frame, f"Data: {label}", limits)
        figure.colorbar(_draw(panels[1], model, name, frame, f"Model ({source})", limits), ax=panels[1])
        known = np.isfinite(measured)
        share = f", rms {np.sqrt(np.mean(missed[known] ** 2)):.2g}" if known.any() else ""
        image = _draw(panels[2], residual, name, frame, f"Residual: data − model{share}", (-reach, reach), "RdBu_r")
        figure.colorbar(image, ax=panels[2])
    return _png(figure)


def simulation_picture(fields: Fields, title: str) -> bytes:
    """A row for each field: in 2D, four frames from first to last."""
    fields = fields.middle_plane()
    frames: Sequence[int | None] = [None] if fields.grid.ndim == 1 else _spread(len(fields.t), 4)
    figure, rows = _figure(len(fields.names), len(frames), title)
    for panels, name in zip(rows, fields.names, strict=True):
        for panel, frame in zip(panels, frames, strict=True):
            label = name if frame is None else f"{name} at t = {fields.t[frame]:.4g}"
            image = _draw(panel, fields, name, frame, label, _limits(fields[name]))
        figure.colorbar(image, ax=panels[-1])
    return _png(figure)


def _spread(length: int, count: int) -> list[int]:
    return sorted({round(position) for position in np.linspace(0, length - 1, count)})


def _limits(values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)


def _figure(rows: int, columns: int, title: str) -> tuple[Any, np.ndarray]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(7, 4 * columns), 0.4 + 2.9 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False)


def _draw(
    panel: Any,
    fields: Fields,
    name: str,
    frame: int | None,
    title: str,
    limits: tuple[float, float],
    colours: str = "viridis",
) -> Any:
    if frame is None:
        across, up, values, labels = fields.grid.coordinates[0], fields.t, fields[name], "xt"
    else:
        across, up, values, labels = fields.grid.coordinates[0], fields.grid.coordinates[1], fields[name][frame].T, "xy"
    rows, columns = (slice(None, None, 1 + n // 1200) for n in values.shape)  # No more than a panel can show.
    panel.set(facecolor=_GAP_COLOUR, xlabel=labels[0], ylabel=labels[1])
    panel.set_title(title, fontsize="medium", parse_math=False)
    return panel.pcolormesh(
        across[columns],
        up[rows],
        values[rows, columns],
        cmap=colours,
        vmin=limits[0],
        vmax=limits[1],
        shading="nearest",
    )


def _png(figure: Any) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=100)
    return content.getvalue()
