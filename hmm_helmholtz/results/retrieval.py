"""The uniform, isotropic slab that has the same r and t as a crystal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hmm_helmholtz.problem import coefficients
from hmm_helmholtz.problem.scattering import Problem
from hmm_helmholtz.problem.slab import Slab

RETRIEVED = (
    "retrieved_index",
    "retrieved_impedance",
    "retrieved_permittivity",
    "retrieved_permeability",
)
_PULL_TO_ZERO = 0.8  # in a gap without loss the phase may jump by π, and then falls
_UNDAMPED = 1e-9
_TINY = 1e-300


def add_retrieved(
    rows: Sequence[dict[str, Any]], problem: Problem, degrees: float
) -> None:
    """Add the `RETRIEVED` numbers to the records of a slab at one angle; else nothing.

    Of the phase's branches, it takes that nearest to the Bloch wavenumber, which is
    unfolded from the lowest wavenumber on. Without one, it follows the last phase.
    """
    slab, period = problem.scatterer, problem.crystal.period
    if not isinstance(slab, Slab):
        return
    ordered = sorted(rows, key=lambda row: row["wavenumber"])
    ks = np.array([row["wavenumber"] for row in ordered])
    sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    substrate = slab.substrate(ks)
    a = coefficients.of_permittivity(substrate, ks, problem.polarization).a
    behind = a * ks * np.sqrt(substrate - sine**2)
    guide = 0.0
    for row, k, back in zip(ordered, ks, behind):
        if "bloch_wavenumber" in row:
            guide = _nearest(
                row["bloch_wavenumber"].real, _PULL_TO_ZERO * guide, period
            )
        admittance, factor = _uniform(row["r"], row["t"], k * cosine, back)
        q = -1j * np.log(factor + _TINY) / slab.thickness
        q = _nearest(q.real, guide, slab.thickness) + 1j * q.imag
        if abs(factor) < 1e-250:  # nothing is left of t, so the Bloch wave must tell
            q = guide + 1j * np.imag(row.get("bloch_wavenumber", q))
        if "bloch_wavenumber" not in row:
            guide = q.real
        index = np.sqrt(q**2 + (k * sine) ** 2) / k
        index = index if (index * q.conjugate()).real >= 0 else -index
        inverse = admittance / (q + _TINY) + _TINY
        pair = 1 / inverse, inverse * index**2
        permittivity, permeability = pair if problem.polarization == "H" else pair[::-1]
        impedance = permeability / (index + _TINY)
        found = index, impedance, permittivity, permeability
        row |= {name: complex(value) for name, value in zip(RETRIEVED, found)}


def _uniform(
    r: complex, t: complex, front: float, back: complex
) -> tuple[complex, complex]:
    """The admittance and exp(iq × thickness) of the wave that runs on in the slab."""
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
    """That among those with the same phase over `length` which is nearest the guide."""
    step = 2 * np.pi / length
    return wavenumber + step * round((guide - wavenumber) / step)
