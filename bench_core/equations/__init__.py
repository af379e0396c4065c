"""What an equation is: factors, their products, libraries of those, and systems; how each is read and printed."""
