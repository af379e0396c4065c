"""Benchmark systems: their TOML definitions, their solutions, and the problems made from those."""
