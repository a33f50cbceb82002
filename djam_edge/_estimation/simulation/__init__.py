"""Real C nodes, exchanging their real frames, in this process."""

from djam_edge._estimation.simulation.central import central_optimum
from djam_edge._estimation.simulation.field import simulate

__all__ = ["central_optimum", "simulate"]
