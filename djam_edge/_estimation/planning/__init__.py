"""From positions, and history if there is any, to a network."""

from djam_edge._estimation.planning.planner import plan

__all__ = ["plan"]
