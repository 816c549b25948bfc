"""The perfectly matched layer (PML) around the box, in its discrete form.

A strip of background is followed by linear elements of complex length L_j under the
midpoint rule (Guddati and Lim 2006). Such a layer reflects nothing at its face, so a
wave with the normal wavenumber q returns from the outer edge with the amplitude

    R = Π_j ((2 + iqL_j) / (2 − iqL_j))².

A dozen lengths in geometric progression make R small for all angles and all rates of
decay. Inside the box the unknown is the total wave, and in the PML the outgoing one.
Here k is the background's wavenumber, in 1/length.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.exterior.box import SIDES, Box
from hmm_helmholtz.exterior.green import (
    Contour,
    FarField,
    Radiation,
    Sources,
    directions,
    flat,
)
from hmm_helmholtz.exterior.protocol import Term
from hmm_helmholtz.fem.trace import EdgeBasis, Trace
from hmm_helmholtz.fem.unassembled import Superelements, TiledMatrix
from hmm_helmholtz.problem.waves import Wave

# With one layer to each factor e in length, the reflection would be exp(−π²/2) amid
# their range. This much holds at its ends too; less costs more layers.
_DAMPING = 0.35 * np.pi**2
_TURN = np.exp(0.25j * np.pi)  # damps travelling and decaying waves alike
_SPARE_DEGREES = 2  # of the box's rule over its edges'; more cost kernel entries
# Where the reflected wave is looked for, in parts of the box; each costs a kernel row.
_LISTENERS = np.array([[0.5, 0.5], [0.25, 0.3], [0.7, 0.25], [0.3, 0.75], [0.75, 0.7]])


class PMLSettings(NamedTuple):
    """The PML reflects about exp(−`strength`), from the `lowest` to the `highest` k."""

    strength: float
    lowest: float
    highest: float


@dataclass(frozen=True, eq=False)
class _Tensor:
    """A rectangle, condensed: `extension` gives all products of two bases on lines."""

    matrix: Array
    extension: Array


class PML:
    """Open space as a `TiledExterior`: superelements around the box, at one k.

    `edges` has the unknowns (edges, degree + 1) on each side of the box, ends first.

    Attributes:
        dofs: its global unknowns: those on the box, then its own from `first` on.
        tiles: its part of the matrix.
        contour: the box's sides, as sources of the outgoing wave.
    """

    is_open = True

    def __init__(
        self, box: Box, edges: list[Array], first: int, k: float, settings: PMLSettings
    ) -> None:
        self.box, self._k = box, k
        degree = edges[0].shape[1] - 1
        self._basis = EdgeBasis.polynomials(degree)
        self.depth = float(box.steps.max())
        on_box, slots = np.unique(np.concatenate(edges), return_inverse=True)
        self._edges = np.split(slots, np.cumsum([len(e) for e in edges])[:-1])
        outward = self._outward(settings)
        self._spokes, size = [], len(on_box)
        for side in self._edges:
            shape = (len(side) + 1, len(outward[0]) - 1)
            self._spokes.append(size + np.arange(np.prod(shape)).reshape(shape))
            size += self._spokes[-1].size
        own = first + np.arange(size - len(on_box))
        self.dofs = np.r_[on_box, own].astype(np.int32)
        self.size = first + len(own)
        self._sides = [self._side(self._line(step), outward) for step in box.steps]
        self._corner = self._corner_tile(outward)
        self._matrix = TiledMatrix(size, list(self._local_tiles()))
        self.tiles = [
            Superelements(tiles.matrices, self.dofs[tiles.dofs], tiles.places)
            for tiles in self._matrix.tiles
        ]
        rule = Trace.whole(degree + _SPARE_DEGREES)
        self._values = self._basis.trace.table(rule.nodes) @ self._basis.shapes
        self._fit = np.linalg.solve(
            self._basis.shapes, self._basis.trace.projection(rule)
        )
        self._weights = rule.gram(rule).sum(axis=0)
        self.contour = Contour(box, rule.nodes, k)
        self.radius, self.vertices = self.contour.radius, np.vstack(edges)[:, 0]
        # Inside the box, Green's formula leaves only what travels inwards.
        self.listeners = box.corner + _LISTENERS * box.size @ box.axes

    def closed(self, volume: Any) -> Any:
        """The matrix `volume` as it is, since the PML's part is in its `tiles`."""
        return volume

    def add_load(self, wave: Wave, is_inside: bool, load: Array) -> Array | float:
        """Add ∮ ∂u_inc/∂n v ds + A_PML u_inc to `load`; return u_inc at `dofs`.

        The wave of a source inside the box is outgoing itself, and adds nothing.
        """
        if is_inside:
            return 0.0
        flux, incident = np.zeros((2, len(self.dofs)), dtype=complex)
        for side, (edges, points) in enumerate(zip(self._edges, self.contour.points)):
            jet = wave.jet(points.reshape(-1, 2), self._k).reshape(3, *points.shape[:2])
            incident[edges] = jet[0] @ self._fit.T
            slope = np.tensordot(self.box.normal(side), jet[1:], axes=1)
            np.add.at(flux, edges, (slope * self._lengths(side)) @ self._values)
        load[self.dofs] += flux + self._matrix @ incident
        return incident

    def locate(self, points: Array, derivatives: bool) -> tuple[list[Term], Array]:
        """Terms for the points (n, 2) in the strip, and a mask of those beyond it."""
        is_near = self.box.beyond(points).max(axis=1) <= self.depth
        near = np.flatnonzero(is_near)
        terms = self.rows(points[near], derivatives)
        return [(near[rows], dofs, factors) for rows, dofs, factors in terms], ~is_near

    def all_round(self) -> Array:
        """Radians at which the mean of |F|² is exact to rounding."""
        return directions(self._k * self.radius)

    def output_map(self, points: Array, radians: Array) -> "_GreenMap":
        """Green's formula for the wave at points (n, 2), and for F at angles (m,)."""
        far_field = FarField(self.contour, radians)
        return _GreenMap(self, self.contour.kernel(points), far_field)

    def outgoing(self, values: Array, accuracy: float) -> Radiation:
        """The wave beyond the strip, from its `values` at `dofs`."""
        return Radiation(self.contour, self.sources(values), accuracy)

    def sources(self, outgoing: Array) -> Sources:
        """The sources on the box that radiate the wave that is `outgoing` at `dofs`."""
        flux = self._matrix @ outgoing
        monopoles = [(flux[edges] * self._shares) @ self._fit for edges in self._edges]
        dipoles = [
            outgoing[edges] @ self._values.T * self._lengths(side)
            for side, edges in enumerate(self._edges)
        ]
        return Sources(monopoles, dipoles)

    def sources_transposed(self, weights: Sources) -> Array:
        """The transpose of `sources`: a vector on `dofs`, for weights like them."""
        flux, direct = np.zeros((2, len(self.dofs)), dtype=complex)
        for side, (edges, monopoles, dipoles) in enumerate(zip(self._edges, *weights)):
            np.add.at(flux, edges, monopoles @ self._fit.T * self._shares)
            np.add.at(direct, edges, dipoles * self._lengths(side) @ self._values)
        return self._matrix @ flux + direct

    @property
    def _shares(self) -> Array:
        return np.r_[0.5, 0.5, np.ones(self._basis.modes)]  # two edges to a vertex

    def rows(self, points: Array, derivatives: bool) -> Iterator[Term]:
        """The terms of the jet at points (n, 2) in the strip, by sides and corners.

        Yields:
            Indices of points, places in `dofs` (n, m), and factors (1 or 3, n, m).
        """
        local, depths = self.box.local(points), self.box.beyond(points) / self.depth
        is_far = local > self.box.size / 2
        in_corner = (depths > 0).all(axis=1)
        # A point on the box itself goes to the side that it is nearest to.
        across = np.minimum(local, self.box.size - local).argmin(axis=1)
        for side, (axis, far) in enumerate(SIDES):
            chosen = ~in_corner & (across != axis) & (is_far[:, 1 - axis] == far)
            if not chosen.any():
                continue
            steps = local[chosen, axis] / self.box.steps[axis]
            tile = np.clip(steps.astype(int), 0, self.box.counts[axis] - 1)
            along = self._table(
                steps - tile, self.box.axes[axis] / self.box.steps[axis]
            )
            out = self._table(
                depths[chosen, 1 - axis], self.box.normal(side) / self.depth
            )
            factors = _product(along, out, derivatives) @ self._sides[axis].extension
            yield np.flatnonzero(chosen), self._side_dofs(side)[tile], factors
        for right, top in SIDES:
            chosen = in_corner & (is_far == (right, top)).all(axis=1)
            if not chosen.any():
                continue
            first = self._table(depths[chosen, 1], self.box.normal(top) / self.depth)
            second = self._table(
                depths[chosen, 0], self.box.normal(2 + right) / self.depth
            )
            factors = _product(first, second, derivatives) @ self._corner.extension
            dofs = np.broadcast_to(self._corner_dofs(right, top), factors.shape[1:])
            yield np.flatnonzero(chosen), dofs, factors

    def _table(self, fractions: Array, gradient: Array) -> Array:
        """The jets (3, n, degree + 1) of the polynomials in a coordinate."""
        trace, shapes = self._basis.trace, self._basis.shapes
        slopes = trace.table(fractions, derivative=True) @ shapes
        return np.array(
            [trace.table(fractions) @ shapes, *(g * slopes for g in gradient)]
        )

    def _lengths(self, side: int) -> Array:
        return self.box.steps[SIDES[side][0]] * self._weights

    def _line(self, length: float) -> Array:
        """Stiffness and mass (2, m, m) of the polynomials on a line of that length."""
        trace, shapes = self._basis.trace, self._basis.shapes
        stiffness, mass = trace.gram(trace, derivative=True), trace.gram(trace)
        return shapes.T @ np.array([stiffness / length, mass * length]) @ shapes

    def _outward(self, settings: PMLSettings) -> Array:
        """Stiffness and mass from the box to the outer edge, where the wave is 0."""
        lengths = _absorbers(self.depth, np.hypot(*self.box.size), settings)
        real = self._basis.modes + 2
        matrices = np.zeros(
            (2, real + len(lengths), real + len(lengths)), dtype=complex
        )
        matrices[:, :real, :real] = self._line(self.depth)
        nodes = np.r_[1, real : real + len(lengths)]
        for length, inner, outer in zip(lengths, nodes, nodes[1:]):
            both = np.ix_([inner, outer], [inner, outer])
            matrices[0][both] += np.array([[1, -1], [-1, 1]]) / length
            matrices[1][both] += length / 4
        return matrices[:, :-1, :-1]

    def _side(self, along: Array, outward: Array) -> _Tensor:
        index = np.arange(len(along[0]) * len(outward[0])).reshape(len(along[0]), -1)
        return self._condensed(
            along, outward, np.r_[index[:, 0], index[0, 1:], index[1, 1:]]
        )

    def _corner_tile(self, outward: Array) -> _Tensor:
        index = np.arange(len(outward[0]) ** 2).reshape(len(outward[0]), -1)
        return self._condensed(outward, outward, np.r_[index[:, 0], index[0, 1:]])

    def _condensed(self, first: Array, second: Array, border: Array) -> _Tensor:
        matrix = np.kron(first[0] - self._k**2 * first[1], second[1])
        matrix += np.kron(first[1], second[0])
        inner = np.setdiff1d(np.arange(len(matrix)), border)
        extension = np.eye(len(matrix), dtype=complex)[:, border]
        extension[inner] = -np.linalg.solve(
            matrix[inner[:, None], inner], matrix[inner[:, None], border]
        )
        condensed = matrix[border] @ extension
        real = self._basis.modes + 2
        in_strip = extension.reshape(len(first[0]), len(second[0]), -1)[:real, :real]
        return _Tensor((condensed + condensed.T) / 2, in_strip.reshape(real**2, -1))

    def _side_dofs(self, side: int) -> Array:
        spokes = self._spokes[side]
        return np.hstack([self._edges[side], spokes[:-1], spokes[1:]])

    def _corner_dofs(self, right: int, top: int) -> Array:
        vertex = self._edges[top][-right, right]
        return np.r_[vertex, self._spokes[top][-right], self._spokes[2 + right][-top]]

    def _local_tiles(self) -> Iterator[Superelements]:
        for axis in (0, 1):
            both = [2 * axis, 2 * axis + 1]
            dofs = np.vstack([self._side_dofs(side) for side in both])
            count = self.box.counts[axis]
            # Two rows apart, so that opposite sides are no neighbours.
            places = np.column_stack(
                [np.tile(np.arange(count), 2), np.repeat([0, 2], count)]
            )
            yield Superelements(self._sides[axis].matrix[None], dofs, places)
        dofs = np.array([self._corner_dofs(right, top) for right, top in SIDES])
        yield Superelements(self._corner.matrix[None], dofs)


class _GreenMap(NamedTuple):
    """The PML's `OutputMap`: its sources, then their `kernel` and `far_field`."""

    pml: PML
    kernel: Array
    far_field: FarField

    def __call__(self, outgoing: Array) -> tuple[Array, Array]:
        sources = self.pml.sources(outgoing)
        return self.kernel @ flat(sources), self.far_field(sources)

    def transposed(self, at_points: Array, at_angles: Array) -> Array:
        strengths = at_points @ self.kernel + self.far_field.transposed(at_angles)
        return self.pml.sources_transposed(self.pml.contour.unflattened(strengths))


def _absorbers(depth: float, diagonal: float, settings: PMLSettings) -> Array:
    """The complex lengths L_j of the layers, from the inside out."""
    strength, k, highest = settings
    # The mirror image of a source must be damped along a side too, at a grazing angle.
    thickness = 1.5 * max(np.sqrt(diagonal * strength / (2 * k)), strength / k)
    # What decays faster than this is gone after twice the strip and the ring of cells.
    shortest = min(16 * depth / strength, 1 / highest)
    ratio = np.exp(_DAMPING / strength)
    count = np.log(1 + thickness * (ratio - 1) / shortest) / np.log(ratio)
    return _TURN * shortest * ratio ** np.arange(np.ceil(count))


def _product(first: Array, second: Array, derivatives: bool) -> Array:
    """The jets (1 or 3, n, m²) of all products of two sets of functions."""
    jets = first[: 3 if derivatives else 1, :, :, None] * second[0, :, None, :]
    if derivatives:
        jets[1:] += first[0, :, :, None] * second[1:, :, None, :]
    return jets.reshape(*jets.shape[:2], first.shape[2] * second.shape[2])
