"""Finding and loading the installed methods, datasets and metrics."""
