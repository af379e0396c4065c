"""The three stages of the paper, and the two ways in which they train: its own Adam, and second-order steps."""
