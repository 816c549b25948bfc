"""A priori choices of the degree p and the mesh size h, which the estimates correct.

A wave of wavenumber k is interpolated with a relative error of about (kh/2p)^(p+1), and
its discrete wavenumber is off by ½ (p!/(2p)!)² (kh)^(2p) / (2p + 1). That second error
(Ainsworth 2004) adds up along the wave's path, and is called pollution. A high degree
keeps it small (Melenk and Sauter 2011).
"""

import math

import numpy as np

from hmm_helmholtz.arrays import Array

ROUNDING = 1e-12
TIGHTEST = 1e-10
"""Meshes are not designed for less, since rounding errors take over."""

_ROUNDINGS = 10.0  # that an entry suffers; more would warn of errors that are not there

_USUAL_DEGREE, _HIGH_DEGREE = 4, 6
_HIGH_DEGREE_BELOW = 2e-5  # the tolerance from which the high degree is cheaper
# Shares of the tolerance; larger ones give coarser first meshes, and more rounds.
_LOCAL_SHARE = 0.8  # for the error of interpolation
_PHASE_SHARE = 0.25  # for the phase lost on the way
_SHORTEST_PHASE = 1e-9  # radians; it keeps a path of no length from dividing by zero

_CORNER_ORDER = 4 / 3  # the error at a right-angled corner of a hole falls as h to this
_CORNER_ERROR = 0.04  # that error at degree 1, before any bisection
_BISECTIONS_PER_HALVING = 2

# At a jump inside triangles the error falls like 1 / unknowns, so a limit saves much
# time and costs little accuracy. These are for a condensed cell, and for a mesh of G.
_IN_CELL_AT_JUMPS, _ON_MESH_AT_JUMPS = 12_000, 150_000

_GAIN_AT_KINKS = 4.0  # more would bisect the smooth parts for nothing


def default_degree(tolerance: float) -> int:
    """The degree of the elements for a relative `tolerance`."""
    return _USUAL_DEGREE if tolerance >= _HIGH_DEGREE_BELOW else _HIGH_DEGREE


def element_size(k: float, path: float, degree: int, tolerance: float) -> float:
    """The size h that keeps the local error, and the phase lost, in the tolerance.

    The wave travels the length `path`, which like h is in the unit of 1/k.
    """
    tolerance = max(tolerance, TIGHTEST)
    local_kh = 2 * degree * (_LOCAL_SHARE * tolerance) ** (1 / (degree + 1))
    # The relative error of the discrete wavenumber is `dispersion` (kh)^(2 degree).
    ratio = math.factorial(degree) / math.factorial(2 * degree)
    dispersion = ratio**2 / (4 * degree + 2)
    phase = max(k * path, _SHORTEST_PHASE)
    phase_kh = (_PHASE_SHARE * tolerance / (dispersion * phase)) ** (1 / (2 * degree))
    return min(local_kh, phase_kh) / k


def corner_rounds(degree: int, tolerance: float) -> int:
    """The number of bisections at a right-angled corner of a hole."""
    unrefined = _CORNER_ERROR / degree ** (2 * _CORNER_ORDER)
    halvings = math.log2(unrefined / max(tolerance, TIGHTEST)) / _CORNER_ORDER
    return max(math.ceil(_BISECTIONS_PER_HALVING * halvings), 0)


def false_mass(entries: Array) -> float:
    """The rounding error in the sum of a matrix's `entries`, if those round at random.

    The sum is ∫ m = −k² ∫ ε, so far below the wavelength this error hides the material.
    """
    return _ROUNDINGS * float(np.finfo(float).eps * np.linalg.norm(entries))


def most_unknowns_at_jumps(cells: float = 0) -> float:
    """Where refinement towards a jump stops: in one cell, or on a mesh of `cells`."""
    if cells == 0:
        return _IN_CELL_AT_JUMPS
    return _ON_MESH_AT_JUMPS + cells * _IN_CELL_AT_JUMPS / 4


def refinement(gain: float, degree: int, has_kink: bool) -> tuple[float, int]:
    """The gain to ask of one round of refinement, and the degree to count on.

    At a kink inside the triangles, the error falls with their size whatever the degree.
    """
    return (min(gain, _GAIN_AT_KINKS), 0) if has_kink else (gain, degree)
