"""Multiple scattering between round rods in vacuum, independent of the package."""

import numpy as np
from scipy import special


def square_block(columns, rows):
    """The centres of a block of unit cells around the origin."""
    steps = [np.arange(count) - (count - 1) / 2 for count in (columns, rows)]
    return np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)


def cells_in_disk(radius):
    """The centres of the unit cells wholly in a disk, for corners at whole numbers."""
    centres = square_block(*[2 * int(radius) + 2] * 2)
    return centres[np.hypot(*(abs(centres) + 0.5).T) <= radius + 1e-9]


class Multipoles:
    """Lit by a plane wave or a `beam` (waist, focus) at `angle`, or by a `source`."""

    def __init__(
        self,
        k,
        centres,
        radius,
        permittivity,
        order=5,
        angle=0,
        source=None,
        polarization="H",
        beam=None,
    ):
        self.k, self.angle, self.source = k, np.radians(angle), source
        self.headings, self.weights = np.exp([1j * self.angle]), np.ones(1)
        if beam is not None:  # plane waves with a von Mises distribution of angles
            waist, focus = beam
            turns = np.exp(2j * np.pi * np.arange(600) / 600)
            self.headings = self.headings * turns
            weights = np.exp((k * waist) ** 2 / 2 * (turns.real - 1))
            phases = np.exp(-1j * k * (complex(*focus) / self.headings).real)
            self.weights = weights / weights.sum() * phases
        self.centres = np.asarray(centres, dtype=float) @ [1, 1j]
        count = len(self.centres)
        self.radius = np.broadcast_to(radius, count)[:, None]
        self.index = np.sqrt(np.broadcast_to(permittivity, count) + 0j)[:, None]
        self.orders = n = np.arange(-order, order + 1)
        outer, inner = k * self.radius, k * self.radius * self.index
        weight = 1 / self.index if polarization == "H" else self.index
        ratio = weight * special.jvp(n, inner) / special.jv(n, inner)
        scale = special.hankel1(n, outer)
        response = -(special.jvp(n, outer) - ratio * special.jv(n, outer)) / (
            special.h1vp(n, outer) - ratio * scale
        )
        # Unknowns are the scattered waves' values on the rods, which keeps them scaled.
        matrix = self._translations()
        matrix *= -(response * scale).reshape(-1, 1)
        matrix /= scale.ravel()
        matrix[np.diag_indices(len(matrix))] += 1
        load = (response * scale * self._incident_modes()).ravel()
        on_rods = np.linalg.solve(matrix, load)
        on_rods = on_rods.reshape(count, -1)
        self.outgoing = on_rods / scale
        exciting = self.outgoing / response
        self.on_surface = on_rods + exciting * special.jv(n, outer)
        absorbed = (exciting.conj() * self.outgoing).real + abs(self.outgoing) ** 2
        self.absorption_width = -4 / k * absorbed.sum()
        size = k * abs(self.centres).max() + order
        around = np.arange(0, 360, 360 / int(2 * size + 40))
        self.scattering_width = 2 * np.pi * np.mean(abs(self.far_field(around)) ** 2)

    def _translations(self):
        apart = self.centres[:, None] - self.centres
        np.fill_diagonal(apart, 1)
        distances, inverse = np.unique(abs(apart).round(12), return_inverse=True)
        n, turn = self.orders, apart / abs(apart)
        matrix = np.empty((len(apart), len(n), len(apart), len(n)), dtype=complex)
        for step in range(-2 * n[-1], 2 * n[-1] + 1):
            block = special.hankel1(step, self.k * distances)[inverse] * turn**step
            np.fill_diagonal(block, 0)
            for row in range(max(0, -step), min(len(n), len(n) - step)):
                matrix[:, row, :, row + step] = block
        return matrix.reshape(len(apart) * len(n), -1)

    def _incident_modes(self):
        n = self.orders
        if self.source is None:
            return self._plane_waves(self.centres) @ (1j / self.headings[:, None]) ** n
        away = (complex(*self.source) - self.centres)[:, None]
        return 0.25j * special.hankel1(n, self.k * abs(away)) * (away / abs(away)) ** -n

    def _plane_waves(self, points):
        return self.weights * np.exp(
            1j * self.k * (points[:, None] / self.headings).real
        )

    def _incident(self, points):
        if self.source is None:
            return self._plane_waves(points).sum(axis=1)
        return 0.25j * special.hankel1(0, self.k * abs(points - complex(*self.source)))

    def field(self, points):
        """The total field, inside the rods too."""
        points, n = np.asarray(points, dtype=float) @ [1, 1j], self.orders
        apart = points[:, None] - self.centres + 1e-14
        distance, turn = self.k * abs(apart), apart / abs(apart)
        field = self._incident(points)
        for order, weights in zip(n, self.outgoing.T):
            waves = special.hankel1(order, np.maximum(distance, 1e-6)) * turn**order
            field += waves @ weights
        for point, rod in np.argwhere(abs(apart) < self.radius[:, 0]):
            radial = special.jv(n, self.index[rod] * distance[point, rod])
            radial /= special.jv(n, self.index[rod] * self.k * self.radius[rod])
            field[point] = self.on_surface[rod] @ (radial * turn[point, rod] ** n)
        return field

    def power(self, line):
        """That through a line (n, 2) in vacuum, to its right, by differences."""
        nodes, weights = np.polynomial.legendre.leggauss(4 + 60 // len(line))
        sides = np.diff(line, axis=0)[:, None]
        points = (line[:-1, None] + (nodes[:, None] + 1) / 2 * sides).reshape(-1, 2)
        normals = np.repeat(sides[:, 0] @ [[0, -1], [1, 0]], len(nodes), axis=0)
        right, left = (self.field(points + step * normals) for step in (1e-5, -1e-5))
        flux = (left.conj() * right).imag / (2e-5 * self.k)
        return (flux.reshape(-1, len(nodes)) @ weights).sum() / 2

    def far_field(self, degrees):
        turn = np.exp(1j * np.radians(np.asarray(degrees, dtype=float)))[:, None]
        phases = np.exp(-1j * self.k * (self.centres / turn).real)
        series = (phases @ self.outgoing * (-1j * turn) ** self.orders).sum(axis=1)
        return np.sqrt(2 / (1j * np.pi * self.k)) * series
