"""What was measured: runs, observation operators, noise models, and the readers of files."""
