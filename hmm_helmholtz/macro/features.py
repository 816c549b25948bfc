"""Features of a graded crystal that would slip between a mesh's quadrature points."""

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
from hmm_helmholtz.problem.geometry.figures import grid_inside

_SAMPLES_ACROSS = 200  # Ω; more cost time, and see smaller features
_FOLLOWED = 3e-3  # the relative misfit that needs no refinement; less costs triangles
_MISSED = 3e-2  # the relative misfit from which the user is told
_MOST_ADDED = 10_000  # triangles; a jump would call for them without end
_DEGREE = 4  # of the fit: about what a triangle's quadrature can follow
_BISECTIONS = 2  # halve a triangle's size
_SMALL_PARAMETER = 0.3  # below it the misfit is absolute, as a parameter may pass zero
_OFF_EDGE = 1e-3  # the least barycentric coordinate of a point that is not on an edge
# Points of the unit cell, off its lines of symmetry, where a pattern may vanish.
_IN_ROD = np.array([0.013, 0.021])
_IN_HOST = np.array([0.47, 0.45])
_BETWEEN = np.array([0.23, -0.11])


class Features:
    """The places where polynomials on triangles miss the crystal's parameters.

    They are compared on a fine grid over Ω, at the wavenumber k in 1/length.
    """

    def __init__(self, layout: Layout, crystal: Crystal, k: float) -> None:
        self._crystal = crystal
        self._k = k
        self._points = grid_inside(layout.scatterer, _SAMPLES_ACROSS)[0]
        extent = np.ptp(layout.scatterer.bounds(), axis=0).max()
        self._spacing = extent / _SAMPLES_ACROSS

    def resolved(self, mesh: Mesh) -> tuple[Mesh, Array]:
        """The mesh refined at the features, and the points (n, 2) it still misses."""
        points = self._points
        most_triangles = len(mesh) + _MOST_ADDED
        while True:
            cells, misfits = self._misfits(mesh, points)
            rough = cells[misfits > _FOLLOWED]
            levels = np.zeros(len(mesh), dtype=int)
            levels[rough] = _BISECTIONS
            levels[mesh.sizes < 2 * self._spacing] = 0  # halves would hold no sample
            added = 2**_BISECTIONS * np.count_nonzero(levels)
            if added == 0 or len(mesh) + added > most_triangles:
                return mesh, points[misfits > _MISSED]
            mesh = refine.refine(mesh, levels)
            points = points[np.isin(cells, rough)]

    def missed(self, mesh: Mesh) -> Array:
        """The points (n, 2) at which the mesh misses a feature."""
        _, misfits = self._misfits(mesh, self._points)
        return self._points[misfits > _MISSED]

    def _misfits(self, mesh: Mesh, points: Array) -> tuple[Array, Array]:
        """Each point's triangle (n,), and the largest relative misfit there (n,)."""
        cells, reference = mesh.locator(points)
        fitted = self._fitted(mesh).at(cells, reference)
        true = self._parameters(points)
        misfits = abs(fitted - true) / np.maximum(abs(true), _SMALL_PARAMETER)
        largest = misfits.max(axis=1, initial=0)
        # A point on an edge may lie on either side of a jump that the mesh follows.
        off_edge = triangle.barycentric(reference).min(axis=1) > _OFF_EDGE
        in_crystal = mesh.regions[cells] == HOST
        return cells, np.where(in_crystal & off_edge, largest, 0.0)

    def _fitted(self, mesh: Mesh) -> Field:
        """The parameters as polynomials on each triangle of Ω."""
        inside = np.flatnonzero(mesh.regions == HOST)
        nodes, fit = _fit()
        points = mesh.map(nodes, inside).reshape(-1, 2)
        sampled = self._parameters(points).reshape(len(inside), len(nodes), -1)
        fitted = np.zeros((len(mesh), len(fit), sampled.shape[2]), dtype=complex)
        fitted[inside] = fit @ sampled
        return Field(mesh, fitted)

    def _parameters(self, points: Array) -> Array:
        """The rod's shape in periods, and the graded permittivities: (n, columns)."""
        crystal = self._crystal
        columns = []
        if crystals.has_graded_shape(crystal):
            columns.append(crystals.varying_parameters(crystal, points))
        columns += self._permittivities(
            *crystals.rod_material(crystal), points, _IN_ROD
        )
        columns += self._permittivities(
            *crystals.host_material(crystal), points, _IN_HOST
        )
        return np.column_stack(columns)

    def _permittivities(
        self, name: str, material: values.Varying, points: Array, home: Array
    ) -> list[Array]:
        """A material's values (n,) at each watched point of the cell, `home` first.

        A material that does not vary over Ω gives none.
        """
        variables = values.variables_of(material)
        if not callable(material) or not variables & values.POSITION:
            return []
        watched = [home]
        # An interface that moves across a point of the cell is no jump of the crystal.
        if variables & values.IN_CELL and not self._crystal.interfaces:
            watched.append(_BETWEEN)
        columns = []
        for in_cell in watched:
            where = crystals.place(points, in_cell[None], self._k)
            given = crystals.with_lengths(self._crystal, where)
            arguments = {variable: given[variable] for variable in variables}
            found = values.call_user(material, name, **arguments)
            finite = np.where(np.isfinite(found), found, 0)
            if name == "scaled_permittivity":
                finite = self._crystal.period**-2 * finite  # to a pure number
            columns.append(np.broadcast_to(finite, len(points)))
        return columns


@functools.cache
def _fit() -> tuple[Array, Array]:
    """Reference points (n, 2), and the fit (nodes, n) to values at them."""
    points = triangle.quadrature(2 * _DEGREE + 2)[0]
    return points, np.linalg.pinv(triangle.basis(_DEGREE, points))
