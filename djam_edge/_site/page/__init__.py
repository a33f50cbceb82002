"""The live page, of a hub or of boards. A hub carries it, so only `boards` may import NumPy."""
