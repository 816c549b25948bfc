"""S-parameter retrieval: the uniform, isotropic slab with a crystal's r and t.

The slab's two-port relations are inverted (Smith et al. 2002), here at any angle and on
a substrate. With the admittances Y = a k_x, Y₁ in front and Y₂ behind, a slab of
thickness d has

    Y² = (Y₁² (1 − r)² − Y₂² t²) / ((1 + r)² − t²),
    exp(iqd) = t (Y + Y₂) / (Y (1 + r) + Y₁ (1 − r)).

Then a = Y/q and n² = (q² + k_y²) / k². Only Re q mod 2π/d follows from r and t.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.problem.crystal import is_graded
from hmm_helmholtz.problem.medium import Medium
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.slab import Slab

RETRIEVED = (
    "retrieved_index",
    "retrieved_impedance",
    "retrieved_permittivity",
    "retrieved_permeability",
)
# radians; in a lossless gap the phase may jump by π, and then falls. More would pick a
# lower branch in a band too.
_PULL_TO_ZERO = 0.6
_ACROSS = 1e-4  # the cosine between the index and q, below which q gives it no sign
_UNDAMPED = 1e-9  # (Re Y / |Y|)² below which the sign of Re Y may be noise
_TINY = 1e-300  # keeps a quotient or a logarithm finite where t vanishes


def add_retrieved(
    rows: Sequence[dict[str, Any]], problem: Problem, degrees: float
) -> None:
    """Add the `RETRIEVED` numbers to the records of a slab at one angle; else nothing.

    Of the phase's branches, it takes that nearest to the Bloch wavenumber, which is
    unfolded from the lowest wavenumber on. Where no one Bloch wave stands for the
    slab, it follows the last index.
    """
    slab, period = problem.scatterer, problem.crystal.period
    if not isinstance(slab, Slab):
        return
    ordered = sorted(rows, key=lambda row: row["wavenumber"])
    ks = np.array([row["wavenumber"] for row in ordered])
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    substrate = slab.substrate(ks)
    a = Medium(problem.crystal, problem.polarization).uniform(substrate, ks).a
    behind = a * ks * np.sqrt(substrate - sine**2)
    guide, last, graded = 0.0, 0.0, is_graded(problem.crystal)
    for row, k, back in zip(ordered, ks, behind):
        bloch = row.get("bloch_wavenumber")
        # A uniform medium, such as a model's, has no zone to fold its waves into.
        if bloch is not None and (row is ordered[0] or row["method"] == "hmm"):
            guide = bloch.real
        elif bloch is None or graded:
            guide = last * k
        else:
            pull = np.clip(guide, -_PULL_TO_ZERO / period, _PULL_TO_ZERO / period)
            guide = _nearest(bloch.real, guide - pull, period)
        admittance, factor = _uniform(row["r"], row["t"], k * cosine, back)
        q = -1j * np.log(factor + _TINY) / slab.thickness
        q = _nearest(q.real, guide, slab.thickness) + 1j * q.imag
        if abs(factor) < 1e-250:  # nothing is left of t, so the Bloch wave must tell
            q = guide + 1j * np.imag(row.get("bloch_wavenumber", q))
        last = q.real / k
        index = np.sqrt(q**2 + (k * sine) ** 2) / k
        inverse = admittance / (q + _TINY) + _TINY
        sign = (index * q.conjugate()).real
        if abs(sign) < _ACROSS * abs(index * q):  # total reflection: let Re Z be > 0
            sign = (index * inverse).real
        index = index if sign >= 0 else -index
        pair = 1 / inverse, inverse * index**2
        permittivity, permeability = pair if problem.polarization == "H" else pair[::-1]
        impedance = permeability / (index + _TINY)
        found = index, impedance, permittivity, permeability
        row |= {name: complex(value) for name, value in zip(RETRIEVED, found)}


def _uniform(
    r: complex, t: complex, front: float, back: complex
) -> tuple[complex, complex]:
    """The admittance Y and exp(iqd) of the forward wave in the uniform slab."""
    u, flow = 1 + r, front * (1 - r)
    squared = (flow**2 - (back * t) ** 2) / (u**2 - t**2 + _TINY)
    admittance = np.sqrt(squared) + _TINY
    factor = t * (admittance + back) / (admittance * u + flow + _TINY)
    # A passive slab has Re Y ≥ 0 and |factor| ≤ 1; in a gap only the latter tells.
    if abs(admittance.real) < _UNDAMPED**0.5 * abs(admittance):
        other = t * (back - admittance) / (flow - admittance * u + _TINY)
        if abs(admittance * u + flow) < abs(flow - admittance * u):
            return -admittance, other
    return admittance, factor


def _nearest(wavenumber: float, guide: float, length: float) -> float:
    """The wavenumber + 2πm / `length`, m whole, that is nearest to the `guide`."""
    step = 2 * np.pi / length
    return wavenumber + step * round((guide - wavenumber) / step)
