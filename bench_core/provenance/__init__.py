"""What stands behind a result: the code that it reaches, that code's data files, and the libraries' versions."""
