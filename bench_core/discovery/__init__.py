"""From a user's own measurements to an equation that can be checked, stored and integrated."""

DEFAULT_METHOD = "percnn-plus"
