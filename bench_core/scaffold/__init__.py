"""The package that `new-plugin` writes."""
