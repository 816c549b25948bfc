"""The HMM's consistency errors in a cell, from true Bloch waves.

The model's wave along d has κ² d·a d + m = 0, with m = −(kδ)² μ_eff. The source that
keeps up a true wave exp(iκ d·y) ũ is the model's error in m, and that wave's flux gives
its error in the impedance. The true cell is condensed on the mesh of the cell problems,
so the error of that mesh cancels. Lengths are in periods throughout.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.bloch import NodalSide, PeriodicCell
from hmm_helmholtz.cell.condensed.materials import Cells
from hmm_helmholtz.cell.homogenized.correctors import CorrectorValues
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.meshing import triangle

_ANGLES = np.pi / 4 * np.arange(4)
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# From values at those angles to the factors of 1, cos 2θ, sin 2θ and cos 4θ.
_HARMONICS = np.array([[1, 1, 1, 1], [2, 0, -2, 0], [0, 2, 0, -2], [1, -1, 1, -1]]) / 4
_SLOWEST = 1e-5  # per period; below it, rounding would hide the wave's flux
_FASTEST = 2.5  # near the zone's edge, the model has nothing left to correct
_STATIC = 1e-3  # kδ, whose square is then the size of all other errors
_ORDERS = np.array([-2, -1, 1, 2])  # of the ripple along a face; higher ones are tiny
_MOST_SAMPLES = 150  # of the field inside a cell; more steady its mean, slowly

type Correctors = Callable[[Array, Array], CorrectorValues]
"""The correctors at points (n, 2) in the cells (n,)."""


class ConsistencyErrors(NamedTuple):
    """Terms to add to the model's form, and the reconstruction's errors, in n cells.

    Attributes:
        scale: (n,), by which a and m are both to grow; it corrects the impedance.
        dispersion: (n, 4), the step in m for a wave along θ, as factors of 1, cos 2θ,
            sin 2θ and cos 4θ.
        asymmetry: c (n, 2), of the term c·n u v on the crystal's faces.
        faces: (n, 2), the factors there of the normal and the tangential slopes.
        inside: (n,), the mean squared error in the cell, over |u|².
        layer: (n,), the squared error beside a face, summed across it, over |u|².
        intensity: (n,), the mean square of the field in the cell, over |u|².
    """

    scale: Array
    dispersion: Array
    asymmetry: Array
    faces: Array
    inside: Array
    layer: Array
    intensity: Array


class Prober:
    """Finds the consistency errors of the cells of one `PeriodicCell`."""

    def __init__(self, cell: PeriodicCell) -> None:
        self._cell = cell
        mesh = cell.model.space.mesh
        self._amplitudes = cell.amplitudes(_DIRECTIONS)
        self._sampled = np.arange(0, len(mesh), 1 + len(mesh) // _MOST_SAMPLES)

    def __call__(
        self, cells: Cells, a: Array, m: Array, correctors: Correctors
    ) -> ConsistencyErrors:
        """The errors of n cells, to which the model gives a (n, 2, 2) and m (n,)."""
        along = np.einsum("dj,njl,dl->nd", _DIRECTIONS, a, _DIRECTIONS)
        exact = np.sqrt(-m[:, None] / along + 0j)
        size = np.maximum(abs(exact), np.finfo(float).tiny)
        kappa = np.exp(1j * np.angle(exact)) * size.clip(_SLOWEST, _FASTEST)
        # Axes from here on: forwards or backwards, cell, direction.
        vectors = np.array([kappa, -kappa])[..., None] * _DIRECTIONS
        residual, periodic, fluxes = self._waves(cells, vectors)

        residual = residual[0] - (kappa**2 * along + m[:, None])
        carried = (fluxes * (_DIRECTIONS @ self._cell.points.T)).sum(
            axis=-1
        ) / self._cell.area
        scale = (carried[0] - carried[1]) / (2j * kappa * along) - 1
        # Rounding hides m among the far larger a, but then only a has an error.
        is_static = cells.k * self._cell.model.materials.crystal.period < _STATIC
        residual[is_static] = -(scale * m[:, None])[is_static]
        asymmetry = carried.mean(axis=0) @ _DIRECTIONS / 2
        inside, intensity = self._inside(cells, vectors[0], periodic[0], correctors)
        faces, layer = self._ripples(kappa, periodic, fluxes)

        is_lost = (size > _FASTEST).any(axis=1)
        dispersion = residual @ _HARMONICS.T
        dispersion[is_lost] = np.outer(m[is_lost], [1, 0, 0, 0])
        inside[is_lost] = intensity[is_lost]
        scale[is_lost], asymmetry[is_lost], faces[is_lost] = 0, 0, 0
        return ConsistencyErrors(
            scale=scale.mean(axis=1),
            dispersion=dispersion,
            asymmetry=asymmetry,
            faces=faces,
            inside=np.minimum(inside, intensity),
            layer=np.minimum(layer, intensity),
            intensity=intensity,
        )

    def _waves(self, cells: Cells, vectors: Array) -> tuple[Array, Array, Array]:
        """Solve for true waves of amplitude 1, under an even source on the border.

        Returns:
            That source for each area, and the periodic parts (..., m) of the wave and
            of its nodal fluxes.
        """
        cell, bloch = self._cell, self._cell.bloch
        matrices, phases = cell.matrices(cells)[:, None], bloch.phases(vectors)
        folded = bloch.reduced(matrices, vectors[0])
        source = self._cell.means.mean(axis=0) @ bloch.periodic
        bordered = np.pad(folded, [(0, 0), (0, 0), (0, 1), (0, 1)])
        bordered[..., -1, :-1], bordered[..., :-1, -1] = -source, -source
        load = np.zeros(len(source) + 1)
        load[-1] = -1
        # The transpose is the matrix of the wave that runs backwards.
        solved = np.linalg.solve(np.array([bordered, bordered.mT]), load)
        periodic = solved[..., :-1] @ bloch.periodic.T
        periodic /= (periodic * self._amplitudes).sum(axis=-1, keepdims=True)
        fluxes = (matrices @ (phases * periodic)[..., None])[..., 0] / phases
        return solved[..., -1] / self._cell.area, periodic, fluxes

    def _inside(
        self, cells: Cells, vectors: Array, periodic: Array, correctors: Correctors
    ) -> tuple[Array, Array]:
        """The reconstruction's mean squared error and mean square, at some nodes."""
        model = self._cell.model
        unknowns = (self._cell.bloch.phases(vectors) * periodic) @ self._cell.basis.T
        nodes = model.space.dofs[self._sampled, -1]
        true = np.empty((len(cells), len(_ANGLES), len(nodes)), dtype=complex)
        for rows, weights, stack in model.surrogate.extensions(cells):
            extensions = np.tensordot(weights, stack[:, nodes], axes=1)
            true[rows] = unknowns[rows] @ extensions.mT
        meshes = [
            model.discretisation.condenser.mesh_of(cells[[n]])
            for n in range(len(cells))
        ]
        last_node = triangle.nodes(model.space.degree)[-1:]
        points = np.array([mesh.map(last_node, self._sampled)[:, 0] for mesh in meshes])
        areas = np.array(
            [Quadrature(mesh, self._sampled, 1).weights[:, 0] for mesh in meshes]
        )
        areas /= areas.sum(axis=1, keepdims=True)

        owners = np.repeat(np.arange(len(cells)), len(nodes))
        found = correctors(owners, points.reshape(-1, 2))
        monopole = found.monopole.reshape(len(cells), 1, -1)
        dipole = 1j * vectors @ found.dipole.reshape(points.shape).mT
        restored = np.exp(1j * vectors @ points.mT) * (1 + monopole + dipole)
        squares = abs(np.array([true - restored, restored])) ** 2
        inside, intensity = (squares.mean(axis=2) * areas).sum(axis=-1)
        return inside, intensity

    def _ripples(
        self, kappa: Array, periodic: Array, fluxes: Array
    ) -> tuple[Array, Array]:
        """The energy and the size of the ripple on a face that has no neighbour."""
        host = abs(self._cell.model.stiffness)
        slopes, flows = (
            (x[0] - x[1]) / (2j * kappa[..., None]) for x in (periodic, fluxes)
        )
        faces, layer = np.zeros((len(kappa), 2), dtype=complex), np.zeros(len(kappa))
        for side, mean in zip(self._cell.sides, self._cell.means):
            length = np.linalg.norm(side.normal)
            decay = 2 * np.pi * abs(_ORDERS) / length
            of_values = slopes - (slopes @ mean)[..., None]
            values = _fourier(side, (of_values * self._cell.in_host)[..., side.nodes])
            density = flows[..., side.nodes] / (side.shares * length)
            # The flux at a corner belongs to two sides.
            density[..., 0] = density[..., -1] = density[..., [1, -2]].mean(axis=-1)
            flow = _fourier(side, density)
            energy = (
                host * decay * values * values[..., ::-1]
                - flow * flow[..., ::-1] / decay
            )
            energy = energy.sum(axis=-1) / (1 + host)
            turned = 2 * (_DIRECTIONS @ side.normal / length) ** 2 - 1
            faces += energy @ (1 + 2 * np.outer(turned, [1, -1])) / len(_ANGLES)
            ripple = periodic[0][..., side.nodes] - (periodic[0] @ mean)[..., None]
            layer += (
                (abs(ripple) ** 2 @ side.shares).mean(axis=1) * length / (4 * np.pi)
            )
        return faces / len(self._cell.means), layer / len(self._cell.means)


def _fourier(side: NodalSide, values: Array) -> Array:
    """The amplitudes (..., orders) of nodal values (..., nodes) along a side."""
    waves = np.exp(-2j * np.pi * np.outer(side.trace.nodes, _ORDERS))
    return (values - values @ side.shares[:, None]) * side.shares @ waves
