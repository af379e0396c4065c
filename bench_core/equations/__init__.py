"""Terms, candidate libraries and systems of equations."""
