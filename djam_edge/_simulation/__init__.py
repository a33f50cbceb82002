"""Real C nodes, exchanging their real frames, in this process."""

from djam_edge._simulation.central import central_optimum
from djam_edge._simulation.field import simulate

__all__ = ["central_optimum", "simulate"]
