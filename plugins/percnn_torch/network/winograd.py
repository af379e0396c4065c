"""Compiled loops for a Π-block with free filters: minimal filtering, in pieces that stay in the cache.

Along x, a filter g of five taps gives four outputs from a tile of eight inputs d by 8 products, and not 20 (Winograd's
F(4, 5); see Lavin and Gray 2016, "Fast Algorithms for Convolutional Neural Networks"):

    outputs = Aᵀ [(G g) ⊙ (Bᵀ d)]

The sums along y and over the fields then are one thin matrix product for each of the eight. No channel is ever held for
the whole grid: the gradient computes them again, which is quicker than fetching them from memory.

A strip is four lines of the grid. Tiles are numbered along a strip, its padding included, and then from strip to strip.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, uint64
from numba.cpython.unsafe.tuple import tuple_setitem

from bench_core.rollout import cached_njit

WIDTH, OUTPUTS, TILE = 5, 4, 8
PIECE = 128
"""Tiles that are taken at once. With the paper's 48 filters to a field, their arrays fill a third of a 1 MB cache."""
MOST_ROWS = 129
"""Filters to a field. A fixed room for them makes every offset a constant, without which no loop is vectorised."""
_ROOM = MOST_ROWS * PIECE


def _vandermonde(columns: int) -> np.ndarray:
    """At the nodes of Toom and Cook's construction, the last being infinity. These keep the rounding small."""
    return np.vstack([np.vander([0, 1, -1, 2, -2, 0.5, -0.5], columns, increasing=True), np.eye(columns)[-1]])


_SCALES = np.array([1, 4.5, 4.5, 90, 90, 45 / 32, 45 / 32, 1])
"""Moved from G to Bᵀ, whose entries then are exact in single precision."""
FILTER_TRANSFORM = _vandermonde(WIDTH) / _SCALES[:, None]
"""G."""
_INPUT_TRANSFORM = (_SCALES[:, None] * np.linalg.inv(_vandermonde(TILE)).T).round(9).astype(np.float32, order="C")
"""Bᵀ."""
_2, _4, _8, _HALF, _QUARTER, _EIGHTH, _ZERO = map(np.float32, [2, 4, 8, 1 / 2, 1 / 4, 1 / 8, 0])
"""In single precision, so that they widen nothing."""

Array = np.ndarray
Four = tuple[Any, Any, Any, Any]
_replaced: Any = tuple_setitem
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}
_entry = cached_njit(nogil=True, **_OPTIONS)
_inlined: Callable[[Any], Any] = njit(**{**_OPTIONS, "forceinline": True, "_nrt": False})


@_entry
def to_tiles(padded: Array, tiles: Array) -> None:
    """Add Bᵀ d of a padded state (field, x, y) to `tiles` (8, field, tile). Lines past its end count as zero."""
    fields, lines, columns = padded.shape
    for field, strip, a, i in np.ndindex(fields, (lines - 1) // OUTPUTS, TILE, TILE):
        weight = _INPUT_TRANSFORM[a, i]
        if weight and strip * OUTPUTS + i < lines:
            _add(tiles[a, field, strip * columns :], weight, padded[field, strip * OUTPUTS + i], columns)


@_entry
def from_tiles(padded: Array, tiles: Array) -> None:
    """The transpose of `to_tiles`: it adds to `padded`."""
    fields, lines, columns = padded.shape
    for field, strip, a, i in np.ndindex(fields, (lines - 1) // OUTPUTS, TILE, TILE):
        weight = _INPUT_TRANSFORM[a, i]
        if weight and strip * OUTPUTS + i < lines:
            _add(padded[field, strip * OUTPUTS + i], weight, tiles[a, field, strip * columns :], columns)


@_inlined
def _add(target: Array, weight: float, source: Array, count: int) -> None:
    for j in range(count):
        target[j] += weight * source[j]


@_inlined
def _outputs(filtered: Array, at: int, bias: float) -> Four:
    """Aᵀ m + bias, for the eight values m from `at` on."""
    m1, m2 = filtered[uint64(at + _ROOM)] + bias, filtered[uint64(at + 2 * _ROOM)]
    m3, m4 = filtered[uint64(at + 3 * _ROOM)], filtered[uint64(at + 4 * _ROOM)]
    m5, m6 = filtered[uint64(at + 5 * _ROOM)], filtered[uint64(at + 6 * _ROOM)]
    return (
        filtered[uint64(at)] + (m1 + m2) + (m3 + m4) + (m5 + m6),
        (m1 - m2) + _2 * (m3 - m4) + _HALF * (m5 - m6),
        (m1 + m2) + _4 * (m3 + m4) + _QUARTER * (m5 + m6),
        (m1 - m2) + _8 * (m3 - m4) + _EIGHTH * (m5 - m6) + filtered[uint64(at + 7 * _ROOM)],
    )


@_inlined
def _outputs_back(filtered: Array, at: int, h: Four) -> None:
    """The transpose of `_outputs`, written in the place of its values."""
    filtered[uint64(at)], filtered[uint64(at + 7 * _ROOM)] = h[0], h[3]
    _pair(filtered, at + _ROOM, h[0] + h[2], h[1] + h[3])
    _pair(filtered, at + 3 * _ROOM, h[0] + _4 * h[2], _2 * h[1] + _8 * h[3])
    _pair(filtered, at + 5 * _ROOM, h[0] + _QUARTER * h[2], _HALF * h[1] + _EIGHTH * h[3])


@_inlined
def _pair(filtered: Array, at: int, even: float, odd: float) -> None:
    filtered[uint64(at)], filtered[uint64(at + _ROOM)] = even + odd, even - odd


@_inlined
def _times(a: Four, b: Four) -> Four:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]


@_inlined
def _four(values: Array, j: int) -> Four:
    return values[j], values[uint64(j + PIECE)], values[uint64(j + 2 * PIECE)], values[uint64(j + 3 * PIECE)]


@_inlined
def _add_four(values: Array, j: int, added: Four) -> None:
    for r in range(OUTPUTS):
        values[uint64(j + r * PIECE)] += added[r]


@njit(**_OPTIONS)
def _filter(tiles: Array, start: int, filters: Array, taps: Array, filtered: Array) -> None:
    """For the piece from `start`: gather its taps (8, tap, tile), and multiply them by the filters (8, row, tap)."""
    width, rows = taps.shape[1] // tiles.shape[1], filters.shape[1]
    for a in range(TILE):
        for tap in range(taps.shape[1]):
            source, target = tiles[a, tap // width, start + tap % width :], taps[a, tap]
            for j in range(PIECE):
                target[j] = source[j]
        np.dot(filters[a], taps[a], filtered[a * _ROOM : a * _ROOM + rows * PIECE].reshape(rows, PIECE))


@_entry
def forward(
    tiles: Array, filters: Array, biases: Array, mixing: Array, layers: tuple[Four, ...], work: Any, rate: Array
) -> None:
    """Add one field's rate to `rate` (piece, 4 × tile).

    `work` holds room for `_filter`. The length of `layers` is a constant of the code, which unrolls the products.
    """
    taps, filtered = work
    for piece in range(len(rate)):
        _filter(tiles, piece * PIECE, filters, taps, filtered)
        total, last, offset = rate[piece], filtered[(len(biases) - 1) * PIECE :], biases[-1]
        for j in range(PIECE):
            _add_four(total, j, _outputs(last, j, offset))
        for c in range(len(mixing)):
            own, shifts, weight = filtered[c * len(layers) * PIECE :], biases[c * len(layers) :], mixing[c]
            for j in range(PIECE):
                product = (weight, weight, weight, weight)
                for layer in range(len(layers)):
                    product = _times(product, _outputs(own, layer * PIECE + j, shifts[layer]))
                _add_four(total, j, product)


@_entry
def backward(
    tiles: Array,
    filters: Array,
    biases: Array,
    mixing: Array,
    layers: tuple[Four, ...],
    work: Any,
    seeds: Array,
    gradients: tuple[Array, ...],
) -> None:
    """Add the gradients of <seeds, rate> by the first four arguments to `gradients`."""
    (taps, filtered), (by_tiles, by_filters, by_biases, by_mixing) = work, gradients
    width, rows, count = taps.shape[1] // tiles.shape[1], len(biases), len(layers)
    by_taps, share = np.empty_like(taps[0]), np.empty_like(filters[0])
    for piece in range(len(seeds)):
        _filter(tiles, piece * PIECE, filters, taps, filtered)
        seed, last = seeds[piece], filtered[(rows - 1) * PIECE :]
        for j in range(PIECE):
            _outputs_back(last, j, _four(seed, j))
        for c in range(len(mixing)):
            own, shifts, weight, total = filtered[c * count * PIECE :], biases[c * count :], mixing[c], _ZERO * seed[0]
            for j in range(PIECE):
                values, before, product = layers, layers, _four(seed, j)
                for layer in range(count):
                    value = _outputs(own, layer * PIECE + j, shifts[layer])
                    values, before = _replaced(values, layer, value), _replaced(before, layer, product)
                    product = _times(product, value)
                total += product[0] + product[1] + product[2] + product[3]
                after = (weight, weight, weight, weight)
                for k in range(count):
                    _outputs_back(own, (count - 1 - k) * PIECE + j, _times(before[count - 1 - k], after))
                    after = _times(after, values[count - 1 - k])
            by_mixing[c] += total
        for row in range(rows):  # A bias enters with the value at the node 1.
            at_one, total = filtered[_ROOM + row * PIECE :], _ZERO * seed[0]
            for j in range(PIECE):
                total += at_one[j]
            by_biases[row] += total
        for a in range(TILE):
            pulled = filtered[a * _ROOM : a * _ROOM + rows * PIECE].reshape(rows, PIECE)
            np.dot(pulled, taps[a].T, share)
            _add(by_filters[a].reshape(-1), np.float32(1), share.reshape(-1), share.size)
            np.dot(filters[a].T, pulled, by_taps)
            for tap in range(len(by_taps)):
                _add(by_tiles[a, tap // width, piece * PIECE + tap % width :], np.float32(1), by_taps[tap], PIECE)
