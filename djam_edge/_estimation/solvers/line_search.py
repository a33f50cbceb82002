"""How far to follow a Newton step on a convex function, judged from slopes alone.

Near the optimum, values differ by less than their rounding long before slopes do.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from djam_edge._estimation.solvers.checks import Floats

MOST_HALVINGS = 200


def step_length(gradient: Callable[[Floats], Floats], start: Floats, step: Floats) -> float:
    """The length, at most 1, that leads to the lowest point along the step."""

    @cache
    def slope(length: float) -> float:
        return float(np.vdot(gradient(start + length * step), step))

    if slope(1.0) <= 0:
        return 1.0
    if not slope(0.0) < 0:
        return 0.0
    for halvings in range(1, MOST_HALVINGS):
        short = 0.5**halvings
        if slope(short) <= 0:
            if not np.isfinite(slope(2 * short)):
                return short
            return float(brentq(slope, short, 2 * short, xtol=1e-9 * short, disp=False))
    return 0.0
