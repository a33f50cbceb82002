"""Fitting a network to readings, and running readings through its nodes in this process."""
