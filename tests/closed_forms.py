"""Answers that share no code with the package."""

from itertools import pairwise

import numpy as np
from scipy import integrate, special


def disk_mu(radius, k, scaled_permittivity):
    """μ_eff of a round rod, by Bessel functions; `radius` is in periods."""
    kappa = k * np.sqrt(scaled_permittivity + 0j)
    ratio = special.jve(1, kappa * radius) / special.jve(0, kappa * radius)
    return 1 - np.pi * radius**2 + 2 * np.pi * radius * ratio / kappa


def rectangle_mu(width, height, k, scaled_permittivity):
    """A sine series along one side, exact along the other."""
    squared, m = k**2 * (scaled_permittivity + 0j), np.arange(1, 40001, 2) * np.pi
    gamma = np.sqrt((m / width) ** 2 - squared)
    return 1 + squared * np.sum(
        8 * width / m**2 * (height - 2 * np.tanh(gamma * height / 2) / gamma) / gamma**2
    )


def radial_mu(radius, k, permittivity, breaks=()):
    """μ_eff of a disk whose scaled permittivity is a function of r.

    It integrates U = 1 + k²w and its flux outwards, from jump to jump in `breaks`.
    """

    def slope(r, state, start, end):
        u, flux = state
        inside = np.clip(r, start + 1e-12, end - 1e-12)  # on this side of a jump
        return [permittivity(inside) * flux / r, -(k**2) * r * u]

    state = np.array([1, 0], dtype=complex)
    for layer in pairwise([1e-9, *breaks, radius]):
        path = integrate.solve_ivp(
            slope, layer, state, "DOP853", args=layer, rtol=1e-11, atol=1e-13
        )
        state = path.y[:, -1]
    return 1 - np.pi * radius**2 - 2 * np.pi * state[1] / state[0] / k**2


def disk_a(radius, terms=240):
    """Rayleigh's multipoles for a square array of round holes."""
    grid = np.add.outer(np.arange(-150, 151), 1j * np.arange(-150, 151)).ravel()
    inverse = 1 / grid[grid != 0] ** 4
    sums = np.zeros(4 * terms + 1)
    for n in range(8, len(sums), 4):
        inverse = inverse[abs(inverse) ** (n / 4) > 1e-22]
        sums[n] = (inverse ** (n // 4)).sum().real
    sums[2], sums[4] = np.pi, special.gamma(0.25) ** 8 / (960 * np.pi**2)
    row, column = np.arange(1, 2 * terms, 2)[:, None], np.arange(1, 2 * terms, 2)
    logs = (
        special.gammaln(row + column)
        - special.gammaln(row + 1)
        - special.gammaln(column)
    )
    matrix = (
        np.eye(terms)
        + np.exp(logs + (row + column) * np.log(radius)) * sums[row + column]
    )
    return 1 - 2 * np.pi * radius**2 * np.linalg.solve(matrix, np.eye(terms)[0])[0]


class Mie:
    """A disk at the origin with constant a and μ, in a plane wave along +x.

    With `wall`, the impedance condition holds on the circle of that radius.
    """

    def __init__(self, k, radius, a, mu, wall=None, admittance=None):
        self.k, self.radius = k, radius
        self.n = n = np.arange(int(k * radius + 8 * (k * radius) ** (1 / 3) + 10))
        self.kappa, z = k * np.sqrt(mu / a + 0j), k * radius
        if admittance is None:
            inner = self.kappa * radius
            admittance = (
                a
                * self.kappa
                * (n / inner - special.jve(n + 1, inner) / special.jve(n, inner))
            )
        self.t = -(k * special.jvp(n, z) - admittance * special.jv(n, z)) / (
            k * special.h1vp(n, z) - admittance * special.hankel1(n, z)
        )
        self.regular = np.ones(len(n), dtype=complex)
        if wall is not None:
            on_j = special.jvp(n, k * wall) - 1j * special.jv(n, k * wall)
            self.regular = on_j / (
                on_j
                + self.t
                * (special.h1vp(n, k * wall) - 1j * special.hankel1(n, k * wall))
            )
        self.weights = np.where(n > 0, 2, 1)
        self.scattering_width = 4 / k * (self.weights * abs(self.t) ** 2).sum()
        self.absorption_width = (
            -4 / k * (self.weights * self.t.real).sum() - self.scattering_width
        )

    def field(self, points):
        """The total field (n,) at points (n, 2)."""
        x, y = np.transpose(points)
        radii, ring = np.unique(np.hypot(x, y).round(14), return_inverse=True)
        n, k, inside = self.n, self.k, radii < self.radius
        r = np.maximum(radii, self.radius)[:, None]
        radial = self.regular * (
            special.jv(n, k * r) + self.t * special.hankel1(n, k * r)
        )
        radial[~inside] -= special.jv(n, k * r[~inside])
        r = radii[inside, None]
        decay = np.exp(abs(self.kappa.imag) * (r - self.radius))
        radial[inside] *= (
            decay
            * special.jve(n, self.kappa * r)
            / special.jve(n, self.kappa * self.radius)
        )
        series = (
            radial[ring] * self.weights * 1j**n * np.cos(np.outer(np.arctan2(y, x), n))
        ).sum(axis=1)
        return series + np.exp(1j * k * x) * ~inside[ring]

    def far_field(self, degrees):
        """F at the angles; the scattered wave tends to F exp(ikr) / √r."""
        series = (
            self.weights * self.t * np.cos(np.outer(np.radians(degrees), self.n))
        ).sum(axis=1)
        return np.sqrt(2 / (np.pi * self.k)) * np.exp(-0.25j * np.pi) * series


def graded_mie(k, radius, a, mu):
    """`Mie` for functions a(r) and μ(r), by an ODE for each angular order.

    It holds outside the disk alone.
    """
    n = Mie(k, radius, 1, 2).n

    def slope(t, state):
        r, (u, flux) = np.exp(t), state.reshape(2, -1)
        return np.r_[
            flux / a(r) - n * u, (a(r) * n**2 - (k * r) ** 2 * mu(r)) * u - n * flux
        ]

    start = np.r_[np.ones(len(n)), a(0.0) * n] + 0j
    end = integrate.solve_ivp(
        slope, np.log([1e-6, radius]), start, "DOP853", rtol=1e-9, atol=1e-11
    ).y[:, -1]
    return Mie(k, radius, 1, 2, admittance=end[len(n) :] / end[: len(n)] / radius)


def multiple_scattering(k, centres, radius, permittivity, points, order=4):
    """The total field, and the scattering and extinction widths, of round rods."""
    import treams

    rod = treams.TMatrixC.cylinder(
        0, order, k, radius, [treams.Material(permittivity), treams.Material()]
    )
    cluster = treams.TMatrixC.cluster(
        [rod] * len(centres), np.pad(centres, ((0, 0), (0, 1)))
    ).interaction.solve()
    wave = treams.plane_wave(
        [k, 0, 0], [0, 1, 0], k0=k, material=treams.Material(), poltype=cluster.poltype
    )
    incident = wave.expand(cluster.basis)
    scattered = np.asarray(
        (cluster @ incident).hfield(np.pad(points, ((0, 0), (0, 1))))
    )[:, 2]
    return np.exp(1j * k * np.asarray(points)[:, 0]) + scattered, *cluster.xw(incident)
