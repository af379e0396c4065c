"""Comparing recomputed cells with a reference results.csv."""
