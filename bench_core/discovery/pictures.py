"""Pictures of a fit and of a simulation, as PNG. In 1D a panel spans space and time; else it is one frame."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bench_core.domain.fields import Fields
from bench_core.domain.grid import Grid
from bench_core.observations.gaps import fill_gaps
from bench_core.plotting.fields import ColourScale, colour_bar, draw
from bench_core.spec.results import HeldOut

_MOST_DOTS = 3000


def fit_picture(data: Fields, model: Fields, source: str, title: str, held_out: HeldOut | None = None) -> bytes:
    """Data, model and residual side by side: a row for each field and, in 2D, for its first, middle and last frame.

    A last row shows what a fit predicts of values that it did not see.
    """
    whole = data
    if data.grid.ndim > 2:  # Both are cut at the same place.
        title, model = _with_cut(title, data.grid), _filled(model).resampled(model.t, data.grid).middle_plane()
        data = data.middle_plane()
    covered = np.flatnonzero(
        (data.t > model.t[0] - 1e-6 * np.ptp(data.t)) & (data.t < model.t[-1] + 1e-6 * np.ptp(data.t))
    )
    shown = covered if data.grid.ndim == 1 else covered[_spread(len(covered), 3)]
    data = Fields(data.t[shown], data.grid, data.names, data.values[shown])
    model, inside = _filled(model).resampled(data.t, model.grid), model.grid.inside
    residual = Fields(data.t, data.grid, data.names, data.values - model.resampled(data.t, data.grid).values)
    model = replace(model, values=np.where(inside, model.values, np.nan))
    frames = [None] if data.grid.ndim == 1 else list(range(len(shown)))
    figure, rows = _figure(len(data.names) * (len(frames) + bool(held_out)), 3, title)
    for panels, (name, frame) in zip(rows, [(name, frame) for name in data.names for frame in frames], strict=False):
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
    if held_out:
        predicted = _filled(held_out.fields).resampled(whole.t.clip(*held_out.fields.t[[0, -1]]), whole.grid)
        for panels, name in zip(rows[-len(data.names) :], data.names, strict=True):
            _draw_held_out(panels, whole, predicted[name], name, held_out)
    return _png(figure)


def _filled(fields: Fields) -> Fields:
    """Without NaN under the mask, which no spline takes."""
    if not fields.grid.mask:
        return fields
    return replace(fields, values=np.stack([fill_gaps(fields[name]) for name in fields.names], axis=1))


def _draw_held_out(panels: np.ndarray, data: Fields, predicted: np.ndarray, name: str, held_out: HeldOut) -> None:
    """A few unseen sensors over time, a line of the last frame, and all that was unseen against its prediction."""
    grid, measured = data.grid, data[name]
    nearest = np.rint((held_out.sensors - grid.origin) / grid.spacing).astype(int).clip(0, np.subtract(grid.shape, 1))
    unseen = np.zeros(measured.shape, bool)
    unseen[data.t >= held_out.since] = unseen[:, *nearest.T] = True
    liveliest = nearest[np.argsort(-np.ptp(predicted[:, *nearest.T], axis=0))[: len(nearest) // 2 + 1]]
    for place in liveliest[_spread(len(liveliest), 3)]:
        (line,) = panels[0].plot(data.t, predicted[:, *place], linewidth=1.2)
        panels[0].plot(data.t, measured[:, *place], ".", color=line.get_color(), markersize=3)
    panels[0].axvspan(held_out.since, data.t[-1], color="0.92", zorder=0)
    panels[0].set(xlabel="t", ylabel=name)
    counts = np.isfinite(measured[-1]).sum(axis=0)
    across = np.unravel_index(np.argmax(counts * (1 + np.ptp(predicted[-1], axis=0) / np.ptp(predicted))), counts.shape)
    panels[1].plot(grid.coordinates[0], measured[-1][:, *across], ".", color="0.4", markersize=4, label="measured")
    panels[1].plot(grid.coordinates[0], predicted[-1][:, *across], linewidth=1.2, label="predicted")
    panels[1].set(xlabel="x", ylabel=name)
    panels[1].legend(fontsize="small", frameon=False)
    unseen &= np.isfinite(measured)
    every = int(unseen.sum()) // _MOST_DOTS + 1
    panels[2].plot(predicted[unseen][::every], measured[unseen][::every], ".", color="0.4", markersize=2)
    panels[2].axline((np.mean(predicted),) * 2, slope=1, linewidth=1.2)
    panels[2].set(xlabel=f"predicted {name}", ylabel=f"measured {name}")
    titles = (
        "Held-out sensors; grey: held-out frames",
        f"Held-out frame, t = {data.t[-1]:.4g}",
        f"All held out: {held_out.misfit:.2g} × the noise",
    )
    for panel, text in zip(panels, titles, strict=True):
        panel.set_title(text, fontsize="medium")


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
