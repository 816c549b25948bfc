"""Superelements that share a mesh: their trace coupling, and the fields inside.

The trace coupling B projects the edges' shapes on a cell's own traces. The cell then
adds BᵀS B to the system, and a penalty on what the projection loses. Inside, its field
is E B x, for the extension E and the edges' unknowns x.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.condensation import CellSpace
from hmm_helmholtz.cell.condensed.discretisation import CellDiscretisation
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Cells
from hmm_helmholtz.cell.condensed.surrogate import CellSurrogate, nearest_training_cell
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import isotropic
from hmm_helmholtz.fem.serial import assemble_serial
from hmm_helmholtz.fem.trace import EdgeBasis, Trace
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.meshing.motion.moved import locate_moved, moved_nodes
from hmm_helmholtz.meshing.skeleton import side_ends


@dataclass(frozen=True, eq=False)
class TraceCoupling:
    """The coupling of a cell to m unknowns: those of its edges, and its own.

    Attributes:
        basis: the cell's b unknowns from those, (b, m).
        penalty: (m, m), the energy of what the edges have and its mesh cannot follow.
    """

    basis: Array
    penalty: Array


@dataclass(frozen=True, eq=False)
class CellModel:
    """A cell group's superelements, with b unknowns each; `own` of those are modes."""

    discretisation: CellDiscretisation
    surrogate: CellSurrogate

    @property
    def space(self) -> CellSpace:
        """The finite elements on the reference rod's mesh."""
        return self.discretisation.condenser.space

    @property
    def materials(self) -> CellMaterials:
        """The cells' materials."""
        return self.discretisation.condenser.materials

    @property
    def own(self) -> int:
        """The number of modes that stay unknowns."""
        return self.discretisation.condenser.own

    @cached_property
    def stiffness(self) -> float:
        """The typical coefficient a along the cell's border."""
        inner = np.concatenate([slots[1:-1] for slots in self.space.side_slots])
        energy = sum(np.trace(trace.energy) for trace in self.space.traces)
        matrix = self.discretisation.training_cells[0].full.matrix
        ratio = matrix[inner, inner].sum() / energy
        return float(np.copysign(abs(ratio), ratio.real))

    def coupling(self, edges: list[EdgeBasis]) -> TraceCoupling:
        """The trace coupling to the `edges`' bases, one for each side."""
        pairs = list(zip(self.space.traces, edges))
        seen = [trace.projection(edge.trace) @ edge.shapes for trace, edge in pairs]
        basis = self.space.from_sides(seen, self.own)
        penalty = np.zeros((basis.shape[1], basis.shape[1]))
        start = len(edges)
        for ends, (trace, edge), own in zip(side_ends(self.space.corners), pairs, seen):
            columns = np.r_[ends, start : start + edge.modes]
            start += edge.modes
            if Trace.holding([trace, edge.trace]) == trace:
                continue
            unseen = (edge.shapes - edge.trace.projection(trace) @ own)[1:-1]
            energy = unseen.T @ edge.trace.energy @ unseen
            penalty[columns[:, None], columns] += self.stiffness * energy
        return TraceCoupling(basis, penalty)

    def rows(self, cells: Cells, points: Array, derivatives: bool) -> Array:
        """Each unknown's field at n points, each in its own of the n `cells`.

        Returns:
            Values (1, n, b), or with the derivatives by the place in periods (3, n, b).
        """
        mesh, condenser = self.space.mesh, self.discretisation.condenser
        changes = cells.geometry - condenser.reference_rod
        triangles, reference = locate_moved(mesh, changes, points)
        nodes = None
        if derivatives:
            nodes = moved_nodes(mesh, triangles, mesh.amplitudes(changes))
        table = triangle.jets(self.space.degree, reference, nodes)
        result = np.empty((len(table), len(points), condenser.size), complex)
        for rows, weights, stack in self.surrogate.extensions(cells):
            order = np.argsort(triangles[rows])
            cuts = np.flatnonzero(np.diff(triangles[rows[order]])) + 1
            for members in np.split(order, cuts):
                own = rows[members]
                nodal = stack[:, self.space.dofs[triangles[own[0]]]]
                factors = weights[members, :, None] * table[:, own, None, :]
                flat = (
                    np.ascontiguousarray(nodal).reshape(-1, nodal.shape[2]).view(float)
                )
                result[:, own] = (
                    factors.reshape(len(table), len(own), -1) @ flat
                ).view(complex)
        return result

    def field(self, cells: Cells, unknowns: Array) -> Field:
        """The field of n cells with the `unknowns` (n, b), on their meshes in place."""
        mesh, dofs = self.space.mesh, self.space.dofs
        nodal = np.zeros((len(cells), dofs.max() + 1), dtype=complex)
        for rows, weights, stack in self.surrogate.extensions(cells):
            for weight, extension in zip(weights.T, stack):
                nodal[rows] += (weight[:, None] * unknowns[rows]) @ extension.T
        nodes = np.broadcast_to(mesh.nodes, (len(cells), *mesh.nodes.shape))
        if mesh.motion is not None:
            changes = cells.geometry - self.discretisation.condenser.reference_rod
            nodes = nodes + np.moveaxis(mesh.motion @ mesh.amplitudes(changes).T, -1, 0)
        nodes = self.materials.crystal.period * nodes + cells.centres[:, None, None]
        first_vertex = len(mesh.vertices) * np.arange(len(cells))[:, None, None]
        placed = Mesh(
            (first_vertex + mesh.triangles).reshape(-1, 3),
            nodes.reshape(-1, *mesh.nodes.shape[1:]),
            np.tile(mesh.regions, len(cells)),
        )
        return Field(placed, nodal[:, dofs].reshape(-1, dofs.shape[1]))

    def squared_norms(self, cells: Cells, unknowns: Array) -> Array:
        """The lower degree's squared L² error and the squared norm (2, n cells)."""
        result = np.empty((2, len(cells)))
        nearest = nearest_training_cell(self.discretisation, cells)
        for index, grams in enumerate(self._grams):
            own = unknowns[nearest == index]
            result[:, nearest == index] = ((own.conj() @ grams) * own).sum(axis=2).real
        return abs(result)

    @cached_property
    def _grams(self) -> list[Array]:
        grams = []
        for cell, full, lower, _ in self.discretisation.training_cells:
            mesh = self.discretisation.condenser.mesh_of(cell)
            density = isotropic(0, np.ones((len(mesh), 1)))
            mass = assemble_serial(mesh, self.space.degree, density)
            fields = (full.extension - lower.extension, full.extension)
            grams.append(
                np.array([field.conj().T @ (mass @ field) for field in fields])
            )
        return grams
