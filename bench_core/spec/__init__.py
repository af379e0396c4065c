"""What a plugin receives, what it returns, and how it is registered."""
