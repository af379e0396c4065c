"""The readers under the import path that release 1 offered. New code takes them from `bench_core`."""

from bench_core.observations.readers import Reading, read_arrays, read_file

__all__ = ["Reading", "read_arrays", "read_file"]
