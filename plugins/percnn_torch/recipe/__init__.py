"""`percnn`: the three stages of the paper."""
