"""Where an equation holds: grids, boundary conditions, stencils, and fields on a grid."""
