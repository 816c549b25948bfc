"""A plane wave's solution in a stack of layers, for many wavenumbers at once.

The star product of all layers is closed at the back, which leaves a reflection R. With
the front's mirror M and source s, the wave that enters is (I − M R)⁻¹ s.
"""

from functools import reduce

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed.bloch import COMPARISON_STEP
from hmm_helmholtz.cell.condensed.surrogate import MatrixTerm
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.methods.slab.outside import Amplitudes, Outside
from hmm_helmholtz.methods.slab.rayleigh import Closure
from hmm_helmholtz.methods.slab.smatrix import SMatrix
from hmm_helmholtz.methods.slab.stack import Run, Stack
from hmm_helmholtz.methods.slab.uniform import UniformLayer, outgoing
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.slab import Slab

_ROUGH_ORDERS = 0.6  # the coarse comparison's share; less overstates the error
_COMPARISONS = (MatrixTerm.MESH_ERROR, MatrixTerm.INTERPOLATION_ERROR)
_AT_THE_EDGE = 1e-5  # radians; in a Bragg gap, rounding must not turn π into −π
_MOST_LAYERS = 100_000  # through which the field is followed one by one


class StackSolution:
    """The stack's solution at the n wavenumbers of `outside`; inside, in periods.

    Attributes:
        margins: the host between the cells and the front, and the back.
    """

    def __init__(self, stack: Stack, outside: Outside) -> None:
        self._stack, self._outside = stack, outside
        rods, planes = stack.rods, stack.columns.planes
        period = rods.crystal.period
        self._betas = period * outside.betas[:, outside.zero]
        where = crystals.place(stack.columns.first[None], np.zeros((1, 2)), outside.ks)
        a, m = rods.medium.in_host(where)
        kappa = period * outgoing((-m / a)[:, None] - outside.betas**2)
        self.margins = [
            UniformLayer(a[:, None], kappa, thickness / period, period * beyond)
            for thickness, beyond in zip(np.diff(planes)[::2], outside.admittances)
        ]
        # The faces count y from the first column, and the orders from y = 0.
        steps = outside.betas - outside.betas[:, [outside.zero]]
        shift = np.exp(-1j * steps * stack.columns.first[1])[..., None]
        self._fourier = [shift * face.fourier(self._betas) for face in stack.faces]
        self._matrices: dict[int, list[Array]] = {}
        self._bulk: SMatrix | None = None

    def amplitudes(self, is_comparison: bool = False) -> tuple[Amplitudes, Array]:
        """The stack's or its coarse comparison's r and t, and its faces' orders.

        The latter are (2, n, orders), for a wave of amplitude 1 at the outer front.
        """
        runs = self._stack.runs
        whole = reduce(
            SMatrix.star,
            (
                self._scattering(run, is_comparison).repeated(run.repeats)
                for run in runs
            ),
        )
        closures = self._closures(is_comparison)
        on_cells = _on_faces(whole, *closures)
        r, t = self._on_outer_planes(on_cells, self.margins)
        back = _on_faces(whole.flipped, *reversed(closures))
        back_r, back_t = self._on_outer_planes(back, self.margins[::-1])

        # Where cells stick out, the waves that travel are traced to the slab's faces.
        outside, planes = self._outside, self._stack.columns.planes
        slab, zero = self._stack.rods.layout.problem.scatterer, outside.zero
        assert isinstance(slab, Slab)
        overhang = np.array([-planes[0], planes[3] - slab.thickness])[:, None, None]
        front, behind = np.exp(-1j * outside.kappas.real * overhang)
        at_front, at_back = front[:, zero], behind[:, zero]
        found = Amplitudes(
            r * front * at_front[:, None],
            t * behind * at_front[:, None],
            back_r[:, zero] * at_back**2,
            back_t[:, zero] * at_back * at_front,
        )
        return found, on_cells

    def bloch_wavenumbers(self) -> Array:
        """A middle layer's q (n,) along x, in 1/length; call `amplitudes` first."""
        stack, bulk = self._stack, self._bulk
        if bulk is None:
            if (run := stack.endless()) is None:
                return np.full(len(self._betas), np.nan)
            matrices = stack.matrices(run, self._outside.ks, MatrixTerm.MATRIX)
            responses = run.layer.responses(matrices, self._betas, stack.eta)
            bulk = run.layer.scattering(responses, stack.eta)
        phases = -1j * np.log(bulk.bloch_factors() + np.finfo(float).tiny)
        phases[phases.real < _AT_THE_EDGE - np.pi] += 2 * np.pi
        return phases / stack.rods.crystal.period

    def unknowns_by_column(self) -> dict[int, Array]:
        """The periodic part (m,) of u in each column's cell, for one wavenumber."""
        stack = self._stack
        if sum(run.repeats for run in stack.runs) > _MOST_LAYERS:
            raise InputError(
                f"the field is given in slabs of up to {_MOST_LAYERS:,} rows; ask for "
                'points outside it, or use method = "hmm"'
            )
        front, back = self._closures(False)
        mirror, steps = back.mirror, []
        for run in reversed(stack.runs):
            responses = self._responses(run, False)
            scattering = run.layer.scattering(responses, stack.eta)
            for number in reversed(range(run.repeats)):
                reflect, onwards = scattering.closed(mirror)
                first = run.first + number * len(run.layer.tiles)
                steps.append((first, run.layer, responses[0], onwards[0], mirror[0]))
                mirror = reflect
        entering = _entering(front, mirror)[0, :, 0]
        found: dict[int, Array] = {}
        for first, layer, responses, onwards, mirror in reversed(steps):
            leaving = onwards @ entering
            unknowns = responses @ np.r_[entering, mirror @ leaving]
            found |= {n: unknowns[slots] for n, slots in enumerate(layer.slots, first)}
            entering = leaving
        return found

    def _responses(self, run: Run, is_comparison: bool) -> Array:
        stack, ks = self._stack, self._outside.ks
        matrices = self._matrices.get(run.first) or stack.matrices(
            run, ks, MatrixTerm.MATRIX
        )
        if run.repeats > 1 or len(stack.runs) <= len(stack.faces) + 1:
            self._matrices[run.first] = matrices
        for part in filter(stack.has, _COMPARISONS if is_comparison else ()):
            steps = stack.matrices(run, ks, part)
            matrices = [
                own + COMPARISON_STEP * step for own, step in zip(matrices, steps)
            ]
        return run.layer.responses(matrices, self._betas, stack.eta)

    def _scattering(self, run: Run, is_comparison: bool) -> SMatrix:
        stack, ports = self._stack, run.layer.ports
        scattering = run.layer.scattering(
            self._responses(run, is_comparison), stack.eta
        )
        is_whole = stack.columns.lattice.is_rectangular or run not in (
            stack.runs[0],
            stack.runs[-1],
        )
        if not is_comparison and is_whole and run is stack.runs[len(stack.runs) // 2]:
            assert len(ports[0]) == len(ports[1])
            self._bulk = scattering
        return scattering

    def _closures(self, is_comparison: bool) -> list[Closure]:
        stack = self._stack
        orders = abs(np.arange(-stack.highest, stack.highest + 1))
        kept = 1 - COMPARISON_STEP * is_comparison * (
            orders > _ROUGH_ORDERS * stack.highest
        )
        return [
            face.closure(fourier, margin, kept, stack.eta)
            for face, fourier, margin in zip(stack.faces, self._fourier, self.margins)
        ]

    def _on_outer_planes(
        self, on_cells: Array, margins: list[UniformLayer]
    ) -> tuple[Array, Array]:
        incident = np.arange(on_cells.shape[2]) == self._outside.zero
        reflected = margins[0].field(0.0, on_cells[0], incident)[0] - incident
        return reflected, margins[1].gain * on_cells[1]


def _entering(lit: Closure, reflect: Array) -> Array:
    return np.linalg.solve(np.eye(reflect.shape[1]) - lit.mirror @ reflect, lit.source)


def _on_faces(whole: SMatrix, lit: Closure, dark: Closure) -> Array:
    """The orders (2, n, orders) on the face that is excited, and on the other."""
    reflect, onwards = whole.closed(dark.mirror)
    entering = _entering(lit, reflect)
    on_lit = (lit.from_port @ (reflect @ entering))[..., 0] + lit.from_source
    return np.array([on_lit, (dark.from_port @ (onwards @ entering))[..., 0]])
