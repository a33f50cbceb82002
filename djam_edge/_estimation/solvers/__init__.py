"""Personal models on a graph: the problem, its central optimum, and the methods that reach it."""
