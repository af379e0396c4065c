"""Memory for the states that a rollout keeps. Having it mapped and cleared anew costs up to as much as the sweep."""

import weakref
from collections import deque
from contextlib import suppress

import numpy as np

from bench_core.rollout.layout import Layout, aligned_zeros

_WORTH_KEEPING = 2**20
"""Bytes. The allocator is quick enough with less."""
_spare: deque[tuple[Layout, np.ndarray]] = deque(maxlen=1)
"""The last tape that nothing refers to any more. A fit needs no second, and so at most one lingers after it."""


def tape(layout: Layout, rows: int, dtype: np.dtype) -> np.ndarray:
    """(rows, cell). The cells that a sweep writes may hold an earlier sweep's values; the others are zero."""
    if rows * layout.size * dtype.itemsize < _WORTH_KEEPING:
        return aligned_zeros(rows, layout.size, dtype)
    memory = _spare_memory(layout, rows, dtype)
    if memory is None:
        memory = aligned_zeros(rows, layout.size, dtype)
    lent = np.frombuffer(memory.data, dtype)  # It does not own its memory, yet every view of it keeps it alive.
    weakref.finalize(lent, _spare.append, (layout, memory))
    return lent.reshape(memory.shape)


def _spare_memory(layout: Layout, rows: int, dtype: np.dtype) -> np.ndarray | None:
    with suppress(IndexError):
        used_for, memory = _spare.pop()
        if used_for is layout and (len(memory), memory.dtype) == (rows, dtype):
            return memory
    return None
