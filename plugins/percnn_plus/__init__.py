"""`percnn-plus`: terms chosen by how well their rollout explains the measurements."""
