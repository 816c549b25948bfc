"""Layered cylinders and stacks by their transfer matrices, independent of the package.

A profile is a function of one coordinate, with the places of its jumps or peaks.
"""

from itertools import pairwise

import numpy as np
from closed_forms import Mie
from scipy import integrate, optimize


def coefficients(permittivity, polarization):
    """a and b in −div(a∇u) = k²b u."""
    return (1 / permittivity, 1) if polarization == "H" else (1, permittivity)


def layered_mie(k, profile, breaks, polarization):
    """`Mie` for ε(r), which is 1 beyond the last of the `breaks`; it holds outside."""
    n = Mie(k, breaks[-1], 1, 2).n

    def slope(t, state, start, end):
        r, (u, flux) = np.exp(t), state.reshape(2, -1)
        inside = np.clip(r, start * (1 + 1e-12), end * (1 - 1e-12))
        a, b = coefficients(profile(inside), polarization)
        return np.r_[flux / a - n * u, (a * n**2 - (k * r) ** 2 * b) * u - n * flux]

    state = (
        np.r_[np.ones(len(n)), coefficients(profile(1e-7), polarization)[0] * n] + 0j
    )
    for layer in pairwise([1e-7, *breaks]):
        state = integrate.solve_ivp(
            slope, np.log(layer), state, "DOP853", args=layer, rtol=1e-10, atol=1e-12
        ).y[:, -1]
    u, flux = state.reshape(2, -1)
    return Mie(k, breaks[-1], 1, 2, admittance=flux / u / breaks[-1])


def transfer_matrix(k, beta, profile, breaks, polarization, steps=300):
    """From (u, a ∂u/∂x) at the first of the `breaks` to the last, for arrays of k."""
    k = np.asarray(k, dtype=float)
    matrix = np.eye(2, dtype=complex)
    for start, end in pairwise(breaks):
        values = profile(start + (end - start) * (np.arange(steps) + 0.5) / steps)
        values = values[:1] if (values == values[0]).all() else values
        for value in values:
            a, b = coefficients(value, polarization)
            kappa = np.sqrt(k**2 * b / a - beta**2 + 0j)
            phase = kappa * (end - start) / len(values)
            cosine, sine = np.cos(phase), np.sin(phase)
            layer = np.array(
                [[cosine, sine / (a * kappa)], [-a * kappa * sine, cosine]]
            )
            matrix = np.moveaxis(layer, (0, 1), (-2, -1)) @ matrix
    return matrix


def stack(k, degrees, periods, profile, breaks, polarization):
    """r and t of some periods in vacuum; the `breaks` run from −½ to ½."""
    beta, across = k * np.sin(np.radians(degrees)), k * np.cos(np.radians(degrees))
    one = transfer_matrix(k, beta, profile, breaks, polarization)
    u, flux = np.linalg.solve(np.linalg.matrix_power(one, periods), [1, 1j * across])
    arriving, leaving = (u + flux / (1j * across)) / 2, (u - flux / (1j * across)) / 2
    return leaving / arriving, 1 / arriving


def stack_bands(vector, count, profile, breaks, polarization):
    """The lowest k of an endless lossless stack, seen as a square lattice."""

    def mismatch(k, beta):
        one = transfer_matrix(k, beta, profile, breaks, polarization, 150)
        return np.trace(one, axis1=-2, axis2=-1).real / 2 - np.cos(vector[0])

    grid, roots = np.linspace(0.01, 7, 1500), []
    for beta in vector[1] + 2 * np.pi * np.arange(-1, 2):
        signs = np.sign(mismatch(grid, beta))
        for n in np.flatnonzero(signs[:-1] != signs[1:])[:count]:
            roots.append(optimize.brentq(mismatch, *grid[n : n + 2], (beta,), 1e-9))
    return np.sort(roots)[:count]
