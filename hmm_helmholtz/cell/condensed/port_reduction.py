"""Port reduction: edge modes from a POD of sampled traces (Eftang and Patera 2013).

A block of 4 × 4 cells is excited from outside, by plane waves and by noise. On its
inner edges, the corners' shapes C are fitted to the traces X by least squares. The
modes are R⁻¹U, from the SVD R (X − C X_ends) = U Σ Vᵀ, with |R v|² about v's energy.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.condensation import ends_first
from hmm_helmholtz.cell.condensed.model import CellModel
from hmm_helmholtz.fem.linear import Factorisation
from hmm_helmholtz.fem.trace import EdgeBasis, Trace
from hmm_helmholtz.fem.unassembled import Superelements, TiledMatrix
from hmm_helmholtz.meshing.skeleton import Numbering, Skeleton
from hmm_helmholtz.problem.geometry.lattice import Lattice

_BLOCK = 4  # cells across; more keep the border's ripple away, in a larger solve
_MOST_BLOCKS = 4  # more see more pairs of unlike cells, at one solve each
_ANGLES = np.pi * (np.arange(8) + 0.3) / 4
_FASTER = 2.5  # a second set of plane waves, for a crystal that slows the wave
_SLOWEST = 0.02  # per period; a slower wave would show little but rounding errors
# Noise on the block's border brings out all shapes that an inner edge can take. Next
# to the plane waves it is weak, as such fields are in a crystal.
_NOISE_COLUMNS = 24
_NOISE_WEIGHT = 0.03
# The traces of many meshes have ever more breaks between them, and gain nothing by it.
_MOST_GROWTH = 2
_FEW_NODES = 60
_LEAST_ENERGY = 0.02  # keeps the norm definite, as a share of that in the host


@dataclass(frozen=True, eq=False)
class EdgeModes:
    """A complete basis for the edges of one direction, and each mode's mean size."""

    basis: EdgeBasis
    sizes: Array

    def above(self, threshold: float) -> int:
        """How many modes are larger than `threshold`, relative to the field's slope."""
        return int(np.count_nonzero(self.sizes > threshold))


def train(
    rods: list[CellModel], others: list[CellModel], lattice: Lattice, phase: float
) -> list[EdgeModes]:
    """The modes for each direction, for a wave that turns by `phase` in a period.

    They come from the `rods`, and span the borders of the `others` too.
    """
    half = len(lattice.cell) // 2
    traces = [
        _common([t for model in rods + others for t in model.space.traces[d::half]])
        for d in range(half)
    ]
    nodal = [EdgeBasis(trace, ends_first(np.eye(trace.size))) for trace in traces]
    examples = []
    for model in rods[:: 1 + len(rods) // _BLOCK**2]:
        coupling = model.coupling(2 * nodal)
        for matrix in model.surrogate.examples():
            examples.append(
                coupling.basis.T @ matrix @ coupling.basis + coupling.penalty
            )
    stiffness = abs(rods[0].stiffness)
    block = _Block(lattice, traces, stiffness)
    norms = [_norm(examples[0], traces, d, stiffness) for d in range(half)]
    rng = np.random.default_rng(0)
    snapshots = []
    for _ in range(min(len(examples), _MOST_BLOCKS)):
        chosen = [examples[i] for i in rng.integers(len(examples), size=_BLOCK**2)]
        snapshots.append(block.traces(chosen, max(phase, _SLOWEST), norms, rng))
    return [
        _fitted(trace, norm, np.hstack(columns))
        for trace, norm, columns in zip(traces, norms, zip(*snapshots))
    ]


def _common(traces: list[Trace]) -> Trace:
    """A trace space that holds the finest of `traces`, and others while it is small."""
    common, *others = sorted(traces, key=lambda trace: -trace.size)
    most = max(_MOST_GROWTH * common.size, _FEW_NODES)
    for trace in others:
        if (both := Trace.holding([common, trace])).size <= most:
            common = both
    return common


class _Block:
    """A few cells, with the nodal basis on all edges and a border that absorbs."""

    def __init__(self, lattice: Lattice, traces: list[Trace], stiffness: float) -> None:
        indices = np.indices((_BLOCK, _BLOCK)).reshape(2, -1).T
        self._skeleton = skeleton = Skeleton.of_cells(lattice, indices)
        counts = np.array([trace.size - 2 for trace in traces])
        self._numbering = Numbering(skeleton, counts[skeleton.directions])
        self._traces = traces
        self._points = np.empty((self._numbering.size, 2))
        self._absorption = np.zeros(self._numbering.size, dtype=complex)
        vertices = (skeleton.vertices - lattice.site) / lattice.period
        for direction, trace in enumerate(traces):
            edges = np.flatnonzero(skeleton.directions == direction)
            dofs = self._numbering.of_edges(edges)
            along = ends_first(np.array([1 - trace.nodes, trace.nodes])).T
            self._points[dofs] = along @ vertices[skeleton.edges[edges]]
            lengths = ends_first(trace.gram(trace).sum(axis=0)[None])[0]
            outer = dofs[skeleton.cell_counts[edges] == 1]
            np.add.at(
                self._absorption,
                outer.ravel(),
                np.tile(-1j * stiffness * lengths, len(outer)),
            )
        is_outer = self._absorption[: len(vertices)] != 0
        self._is_inner = ~is_outer[skeleton.edges].any(axis=1)

    def traces(
        self, matrices: list[Array], phase: float, norms: list[Array], rng: Any
    ) -> list[Array]:
        """Weighted snapshots (2 + inner nodes, n) of inner edges, by direction."""
        waves = phase * np.outer([1, _FASTER], np.exp(1j * _ANGLES)).ravel()
        smooth = np.exp(1j * self._points @ [waves.real, waves.imag])
        noise = rng.normal(size=(len(self._points), _NOISE_COLUMNS))
        fields = self._respond(matrices, np.hstack([smooth, noise]))
        found = []
        slopes = np.zeros(fields.shape[1])
        for direction, (trace, norm) in enumerate(zip(self._traces, norms)):
            edges = self._is_inner & (self._skeleton.directions == direction)
            values = fields[self._numbering.of_edges(np.flatnonzero(edges))]
            bent = values[:, 2:] - _straight(trace) @ values[:, :2]
            slopes += (abs(norm @ bent) ** 2).sum(axis=1).mean(axis=0)
            slopes += (abs(values[:, 1] - values[:, 0]) ** 2).mean(axis=0)
            found.append(values)
        weights = np.r_[np.ones(len(waves)), np.full(_NOISE_COLUMNS, _NOISE_WEIGHT)]
        weights /= np.sqrt(slopes * (weights**2).mean()) + np.finfo(float).tiny
        return [np.hstack(list(values * weights)) for values in found]

    def _respond(self, matrices: list[Array], data: Array) -> Array:
        from scipy.sparse import coo_array

        size = self._numbering.size
        elements = [
            Superelements(self._absorption[:, None, None], np.arange(size)[:, None])
        ]
        for dofs, matrix in zip(
            self._numbering.of_cells(np.arange(_BLOCK**2)), matrices
        ):
            own = np.arange(size, size + len(matrix) - len(dofs))
            elements.append(Superelements(matrix[None], np.r_[dofs, own][None]))
            size += len(own)
        rows, columns, values = TiledMatrix(size, elements).entries()
        loads = np.zeros((size, data.shape[1]), dtype=complex)
        loads[: len(data)] = self._absorption[:, None] * data
        with Factorisation(coo_array((values, (rows, columns))).tocsr()) as factors:
            return factors.solve(loads)


def _straight(trace: Trace) -> Array:
    """The inner nodal values (nodes, 2) of the straight lines from either end."""
    return np.column_stack([1 - trace.nodes, trace.nodes])[1:-1]


def _norm(
    matrix: Array, traces: list[Trace], direction: int, stiffness: float
) -> Array:
    """The factor R, with |R v|² about the energy of inner values v in two cells."""
    counts = 2 * [trace.size - 2 for trace in traces]
    starts = len(counts) + np.cumsum([0, *counts])
    sides = [slice(*starts[s : s + 2]) for s in (direction, direction + len(traces))]
    block = sum(matrix[side, side] for side in sides) / (2 * stiffness)
    _, sizes, vectors = np.linalg.svd(block)
    modulus = ((vectors.conj().T * sizes) @ vectors).real
    return np.linalg.cholesky(modulus + _LEAST_ENERGY * traces[direction].energy).T


def _fitted(trace: Trace, norm: Array, snapshots: Array) -> EdgeModes:
    real = np.hstack([snapshots.real, snapshots.imag]) / np.sqrt(snapshots.shape[1])
    ends, bent = real[:2], real[2:] - _straight(trace) @ real[:2]
    bending = np.linalg.lstsq(ends.T, bent.T)[0].T
    left_over = norm @ (bent - bending @ ends)
    triangular = np.linalg.qr(left_over.T, mode="r")
    vectors, sizes, _ = np.linalg.svd(triangular.T)
    shapes = np.zeros((trace.size, trace.size))
    shapes[0, 0] = shapes[-1, 1] = 1
    shapes[1:-1, :2] = _straight(trace) + bending
    shapes[1:-1, 2:] = np.linalg.solve(norm, vectors)
    return EdgeModes(
        EdgeBasis(trace, shapes), np.pad(sizes, (0, len(norm) - len(sizes)))
    )
