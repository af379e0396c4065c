"""Holds only `readers`, an import path that release 1 offered."""
