"""Grids, sampled fields, dataset generators and file readers."""
