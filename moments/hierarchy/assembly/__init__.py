"""The unknowns and their equations, on a grid or on a network."""
