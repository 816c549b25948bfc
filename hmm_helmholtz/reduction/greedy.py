"""The greedy loop that trains an interpolating surrogate.

With the interpolant I_j f on j Leja nodes, each round solves f at the next nodes p and
measures |f(p) − I_j f(p)| before it takes them in. So every true solve is first a test
of the surrogate, and then a part of it.
"""

from collections.abc import Callable

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.reduction.polynomial import LejaInterpolation
from hmm_helmholtz.reduction.sampling import Landmarks

_TRAINING_POINTS = 1500  # more candidates give better nodes, and slow their choice
_FEWEST_NEW = 2  # a single node may be predicted well by chance
_GROWTH = 4  # a round adds 1/4; more overshoots in solves, and less takes more rounds


def training_rows(parameters: Array) -> Array:
    """The candidates for nodes among points (n, d): evenly spaced rows and extremes."""
    regular = np.arange(0, len(parameters), 1 + len(parameters) // _TRAINING_POINTS)
    return np.union1d(regular, Landmarks(parameters).indices)


def greedy(
    polynomials: LejaInterpolation, enrich: Callable[[list[int]], bool], most_nodes: int
) -> bool:
    """Add nodes to a surrogate until it is confirmed, and say whether it was.

    Args:
        polynomials: choose the nodes among their training points.
        enrich: solves at these rows of the training points and takes them in. It says
            whether the surrogate is now confirmed. Once the points are used up, it is
            called a last time, with no rows.
        most_nodes: no round begins with more.
    """
    while (count := len(polynomials.nodes)) <= most_nodes:
        rows = polynomials.extend(max(_FEWEST_NEW, count // _GROWTH))
        if enrich(rows):
            return True
        if not rows:
            break
    return False
