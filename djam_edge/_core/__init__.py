"""Bindings to the C in csrc/. They take buffers, and never import NumPy."""
