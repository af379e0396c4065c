"""Stored results."""

from bench_core.store.folder import Store
from bench_core.store.record import Record

__all__ = ["Record", "Store"]
