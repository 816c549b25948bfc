"""Evaluating a vector of global unknowns at points, and the transpose of that."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.exterior.protocol import Term, TiledExterior
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.superelements.space import TiledSpace


class Sampler:
    """The linear map from a vector to its jet at points (n, 2), located once.

    Attributes:
        in_meshed: the meshed region's points, as indices, triangles and places.
        outside: the indices of the points in the exterior.
        beyond: the indices of those that only the exterior's outgoing wave reaches.
    """

    def __init__(
        self,
        space: TiledSpace,
        exterior: TiledExterior,
        k: float,
        points: Array,
        derivatives: bool,
    ) -> None:
        self._space, self._derivatives = space, derivatives
        self._shape = (3 if derivatives else 1, len(points))
        tiles, in_cell = space.tiling.locate(points)
        self._in_tiles = self._tile_terms(np.flatnonzero(tiles >= 0), tiles, in_cell, k)
        left = np.flatnonzero(tiles < 0)
        self.in_meshed = left[:0], left[:0], np.empty((0, 2))
        self._in_meshed: list[Term] = []
        if space.meshed is not None and len(left):
            triangles, reference = space.meshed.mesh.locator(points[left])
            found = triangles >= 0
            self.in_meshed = left[found], triangles[found], reference[found]
            self._in_meshed.append(self._meshed_term())
            left = left[~found]
        self.outside = self.beyond = left
        self._nearby: list[Term] = []
        if len(left):
            terms, is_beyond = exterior.locate(points[left], derivatives)
            self._nearby = [
                (left[rows], dofs, factors) for rows, dofs, factors in terms
            ]
            self.beyond = left[is_beyond]

    def __call__(self, vector: Array, outgoing: Array) -> Array:
        """The jet (1 or 3, n) of a vector whose exterior holds the wave `outgoing`.

        It is zero at the points `beyond`.
        """
        jet = np.zeros(self._shape, dtype=complex)
        _add(jet, self._in_tiles, vector)
        if self._in_meshed:
            _add(jet, self._in_meshed, self._space.meshed_values(vector))
        _add(jet, self._nearby, outgoing)
        return jet

    def transposed(self, weights: Array, load: Array, outgoing: Array) -> None:
        """Add the transpose, applied to `weights` (n,), to `load` and `outgoing`."""
        _spread(weights, self._in_tiles, load)
        if self._in_meshed:
            meshed = self._space.meshed
            assert meshed is not None
            nodal = np.zeros(meshed.nodal.shape[0], dtype=complex)
            _spread(weights, self._in_meshed, nodal)
            load[: meshed.size] += meshed.nodal.T @ nodal
        _spread(weights, self._nearby, outgoing)

    def read_meshed(self, nodal: Array) -> Array:
        """The jet of values at the meshed region's nodes; zero elsewhere."""
        jet = np.zeros(self._shape, dtype=complex)
        _add(jet, self._in_meshed, nodal)
        return jet

    def _tile_terms(
        self, points: Array, tiles: Array, in_cell: Array, k: float
    ) -> list[Term]:
        space, terms = self._space, []
        groups, members = space.places[tiles[points]].T
        for model, _ in space.cell_groups:
            own = [n for n, group in enumerate(space.groups) if group.model is model]
            chosen = np.flatnonzero(np.isin(groups, own))
            if len(chosen) == 0:
                continue
            cells = space.cells(model, tiles[points[chosen]], k)
            rows = model.rows(cells, in_cell[points[chosen]], self._derivatives)
            rows[1:] /= space.tiling.lattice.period
            for number in np.unique(groups[chosen]):
                group, here = space.groups[number], groups[chosen] == number
                dofs = group.dofs[members[chosen[here]]]
                terms.append(
                    (points[chosen[here]], dofs, rows[:, here] @ group.coupling.basis)
                )
        return terms

    def _meshed_term(self) -> Term:
        meshed, (points, triangles, reference) = self._space.meshed, self.in_meshed
        assert meshed is not None
        nodes = meshed.mesh.nodes[triangles] if self._derivatives else None
        table = triangle.jets(meshed.degree, reference, nodes)
        return points, meshed.dofs[triangles], table


def _add(jet: Array, terms: list[Term], vector: Array) -> None:
    for points, dofs, factors in terms:
        jet[:, points] += (factors * vector[dofs]).sum(axis=2)


def _spread(weights: Array, terms: list[Term], vector: Array) -> None:
    for points, dofs, factors in terms:
        np.add.at(vector, dofs, weights[points, None] * factors[0])
