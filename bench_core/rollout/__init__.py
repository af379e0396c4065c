"""The fused rollout: machine code specialised to the active terms, with its own tangent and adjoint."""
