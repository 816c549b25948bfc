"""Features of a graded crystal that would slip between the quadrature points of a coarse mesh."""

import functools

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.meshing import refine, triangle
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import HOST, Mesh
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem import values
from hmm_helmholtz.problem.crystal import Crystal
from hmm_helmholtz.problem.figures import grid_inside

_SAMPLES_ACROSS = 200
_FOLLOWED = 3e-3
_MISSED = 3e-2
_MOST_ADDED = 10_000
_DEGREE = 4
_IN_ROD, _IN_HOST, _BETWEEN = np.array([[0.013, 0.021], [0.47, 0.45], [0.23, -0.11]])


class Features:
    """Compares the crystal's parameters on a fine grid with polynomials fitted to them on each triangle."""

    def __init__(self, layout: Layout, crystal: Crystal, k: float) -> None:
        self._crystal, self._k = crystal, k
        self._points = grid_inside(layout.scatterer, _SAMPLES_ACROSS)[0]
        self._smallest = (
            np.ptp(layout.scatterer.bounds(), axis=0).max() / _SAMPLES_ACROSS
        )

    def resolved(self, mesh: Mesh) -> tuple[Mesh, Array]:
        """The mesh refined at the features, and the points at which it still misses one."""
        points, most = self._points, len(mesh) + _MOST_ADDED
        while True:
            cells, misfits = self._misfits(mesh, points)
            levels = np.zeros(len(mesh), dtype=int)
            levels[cells[misfits > _FOLLOWED]] = 2
            levels[mesh.sizes < 2 * self._smallest] = 0
            if not levels.any() or len(mesh) + 4 * np.count_nonzero(levels) > most:
                return mesh, points[misfits > _MISSED]
            mesh = refine.refine(mesh, levels)
            points = points[np.isin(cells, cells[misfits > _FOLLOWED])]

    def missed(self, mesh: Mesh) -> Array:
        return self._points[self._misfits(mesh, self._points)[1] > _MISSED]

    def _misfits(self, mesh: Mesh, points: Array) -> tuple[Array, Array]:
        cells, reference = mesh.locator(points)
        inside, (nodes, fit) = np.flatnonzero(mesh.regions == HOST), _fit()
        sampled = self._parameters(mesh.map(nodes, inside).reshape(-1, 2)).reshape(
            len(inside), len(nodes), -1
        )
        fitted = np.zeros((len(mesh), len(fit), sampled.shape[2]), dtype=complex)
        fitted[inside] = fit @ sampled
        true = self._parameters(points)
        misfits = abs(Field(mesh, fitted).at(cells, reference) - true) / np.maximum(
            abs(true), 0.3
        )
        # A point on an edge may lie on either side of a jump that the mesh follows.
        counts = (mesh.regions[cells] == HOST) & (
            triangle.barycentric(reference).min(axis=1) > 1e-3
        )
        return cells, misfits.max(axis=1, initial=0) * counts

    def _parameters(self, points: Array) -> Array:
        """The rod's shape, in periods, and the permittivities that vary over Ω."""
        crystal = self._crystal
        columns = (
            [crystals.rod_parameters(crystal, points)]
            if crystals.has_graded_shape(crystal)
            else []
        )
        for (name, material), own in (
            (crystals.rod_material(crystal), _IN_ROD),
            (crystals.host_material(crystal), _IN_HOST),
        ):
            variables = values.variables_of(material)
            if not callable(material) or not variables & values.POSITION:
                continue
            factor = crystal.period**-2 if name == "scaled_permittivity" else 1
            # An interface that moves across a point of the cell is no jump of the crystal.
            for y in (
                [own, _BETWEEN]
                if variables & values.IN_CELL and not crystal.interfaces
                else [own]
            ):
                where = crystals.place(points, y[None], self._k)
                found = values.call_user(
                    material, name, **{v: where[v] for v in variables}
                )
                columns.append(
                    factor
                    * np.broadcast_to(
                        np.where(np.isfinite(found), found, 0), len(points)
                    )
                )
        return np.column_stack(columns)


@functools.cache
def _fit() -> tuple[Array, Array]:
    """Points inside the reference triangle, and the matrix from values there to Lagrange coefficients."""
    points = triangle.quadrature(2 * _DEGREE + 2)[0]
    return points, np.linalg.pinv(triangle.basis(_DEGREE, points))
