"""The reference solvers behind datasets and simulations. They share no code with any method's time stepping."""
