"""Dirichlet modes of the rod, by SLEPc, and the wavenumbers at which they resonate."""

from dataclasses import dataclass

from mpi4py import MPI  # noqa: F401

import numpy as np
from slepc4py import SLEPc

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.design import rod_wavenumber
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.cell.samples import Cells, describe, is_metallic
from hmm_helmholtz.cell.system import RodPencil
from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.fem.sparse import to_petsc
from hmm_helmholtz.meshing.mesh import ROD
from hmm_helmholtz.runtime import limits
from hmm_helmholtz.runtime.parallel import SELF

_COUNT_AT_SECOND_MODE = (
    2.404825557695773**2 / 2
)  # Weyl's, at the Krahn–Szegő lower bound
_DENSE_FROM = 40  # beyond so many modes, one of mean zero is always near


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode φ of the rod.

    Attributes:
        wavenumber: the complex k at which it resonates.
        strength: (∫φ)² / ∫φ² on the unit cell, its weight in μ_eff; 0 for a mode of mean zero.
    """

    wavenumber: complex
    strength: float
    _field: Field

    def __repr__(self) -> str:
        return f"Mode(wavenumber={self.wavenumber:.8g}, strength={self.strength:.4g})"

    def values(self, in_cell: Array) -> Array:
        """φ at points (n, 2) of the unit cell [−½, ½]², scaled to a peak of about 1."""
        return self._field.at(
            *self._field.mesh.locator(np.asarray(in_cell) - np.round(in_cell))
        )


@dataclass(frozen=True, eq=False)
class RodModes:
    """Eigenvalues λ_n (rising), with strengths and shapes; of equal ones at most the first has a mean."""

    eigenvalues: Array
    strengths: Array
    shapes: Field


def rod_modes(
    family: CellFamily, position: Array, k: float, reach: float = 1.3, least: int = 0
) -> RodModes:
    """The modes up to `reach` times the λ of the cell at `position` (1, 2) and k, and `least` or more."""
    cell = describe(family.crystal, position, k)
    ((model, _),) = family.assign(cell, SELF)
    problems, error = model.system.problems(cell), model.design.pole_error
    guess = int(reach * _mode_count(family, cell))
    eigenvalues, vectors = _eigenpairs(
        problems.pencil, reach * abs(cell.spectral[0]), least, guess
    )
    # The mesh splits equal eigenvalues, and gives a small mean to modes that have none.
    apart = abs(np.diff(eigenvalues)) > np.clip(30 * error, 1e-6, 1e-3) * abs(
        eigenvalues[1:]
    )
    no_mean = max(1e-4, min(3 * error, 1e-2)) ** 2 * abs(problems.pencil.mean.sum())
    strengths = np.zeros(len(eigenvalues))
    for group in np.split(np.arange(len(eigenvalues)), np.flatnonzero(apart) + 1):
        span = vectors[:, group]
        means = problems.pencil.mean @ span
        bright = np.linalg.solve(span.T @ (problems.pencil.mass @ span), means)
        if abs(means @ bright) > no_mean:
            strengths[group[0]] = abs(means @ bright)
            eigenvalues[group] = (
                (means * bright) @ eigenvalues[group] / (means @ bright)
            )
            vectors[:, group] = (
                span @ np.c_[bright, np.linalg.svd(means[None])[2][1:].conj().T]
            )
    peaks = np.take_along_axis(vectors, abs(vectors).argmax(axis=0)[None], axis=0)
    return RodModes(eigenvalues, strengths, problems.field(vectors / peaks))


def _eigenpairs(
    pencil: RodPencil, bound: float, least: int, guess: int
) -> tuple[Array, Array]:
    size, wanted = len(pencil.mean), max(8, least + 2, guess)
    is_real = not pencil.stiffness.data.imag.any()
    stiffness, mass = to_petsc(pencil.stiffness), to_petsc(pencil.mass)
    while True:
        solver = SLEPc.EPS().create(SELF)
        try:
            solver.setOperators(stiffness, mass)
            solver.setProblemType(
                SLEPc.EPS.ProblemType.GHEP if is_real else SLEPc.EPS.ProblemType.GNHEP
            )
            solver.setDimensions(min(wanted, size))
            solver.setTolerances(1e-11)
            solver.setTarget(0)
            solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            solver.getST().setType(SLEPc.ST.Type.SINVERT)
            solver.getST().getKSP().getPC().setFactorSolverType("mumps")
            solver.solve()
            if (count := solver.getConverged()) < min(wanted, size):
                raise SolveError(
                    "the rod's modes did not converge; narrow the range of wavenumbers"
                )
            vector, pairs = mass.createVecRight(), []
            for index in range(count):
                pairs.append(
                    (complex(solver.getEigenpair(index, vector)), vector.array_r.copy())
                )
        finally:
            solver.destroy()
        if abs(pairs[-1][0]) > 1.01 * bound or wanted >= size:
            pairs = sorted(pairs, key=lambda pair: abs(pair[0]))
            pairs = pairs[
                : max(least, 1, sum(abs(value) <= bound for value, _ in pairs))
            ]
            return np.array([value for value, _ in pairs]), np.column_stack(
                [shape for _, shape in pairs]
            )
        wanted *= 2


def modes_between(
    family: CellFamily, position: Array, low: float, high: float
) -> list[Mode]:
    """The modes whose complex wavenumber, a root of λ(k) = λ_n, has its real part in [low, high]."""
    ks = np.linspace(low, high, 4001)
    cells = describe(family.crystal, position, ks)
    sizes = abs(cells.spectral) * ~is_metallic(cells.spectral)
    if not sizes.any():
        return []
    top = cells[[int(sizes.argmax())]]
    if (expected := _mode_count(family, top)) > limits.MODES:
        raise InputError(
            f"the rod has about {expected:.0f} modes below k = {top.k[0]:.6g}, more than the limit of "
            f"{limits.MODES}; check the units, or narrow the range"
        )
    modes = rod_modes(family, position, top.k[0], reach=1.5)
    count = len(modes.eigenvalues)
    eigenvalues = np.broadcast_to(modes.eigenvalues, (len(ks), count))
    if np.ptp(
        cells.profile, axis=0
    ).any():  # dispersive, and varying in the cell: λ_n moves with k
        from scipy.interpolate import BarycentricInterpolator

        nodes = (low + high) / 2 + (high - low) / 2 * np.cos(np.linspace(0, np.pi, 17))
        samples = [
            rod_modes(family, position, k, 0, count).eigenvalues[:count]
            for k in nodes.clip(low, high)
        ]
        eigenvalues = BarycentricInterpolator(nodes, samples)(ks)
    # Without dispersion this is linear in k, so that one Newton step from the real axis is exact.
    mismatch = np.sqrt(cells.spectral[:, None] / eigenvalues) - 1
    slope = np.gradient(mismatch, ks, axis=0, edge_order=2)
    with np.errstate(all="ignore"):
        step = -mismatch / slope
        step = -mismatch / (
            slope + np.gradient(slope, ks, axis=0, edge_order=2) * step / 2
        )
    crossing = (step.real[:-1] >= 0) & (step.real[1:] < 0) & (abs(mismatch[1:]) < 0.5)
    crossing &= abs(np.diff(step, axis=0)) < 10 * (ks[1] - ks[0])
    found = []
    for row, column in zip(*np.nonzero(crossing)):
        before, after = step[row : row + 2, column]
        share = before.real / (before.real - after.real)
        pole = (1 - share) * (ks[row] + before) + share * (ks[row + 1] + after)
        found.append(
            Mode(
                complex(pole),
                float(modes.strengths[column]),
                modes.shapes.column(column),
            )
        )
    return sorted(found, key=lambda mode: mode.wavenumber.real)


def near_mean_zero_mode(
    family: CellFamily, positions: Array, ks: Array, width: float
) -> Array:
    """Whether each cell is within the relative `width` in k of a mode of mean zero, which is still sharp."""
    cells = describe(family.crystal, positions, ks)
    near = np.zeros(len(cells), dtype=bool)
    sharp = abs(np.angle(cells.spectral)) < 3 * width
    shapes, kinds = np.unique(
        np.c_[cells.k * 0, cells.structure], axis=0, return_inverse=True
    )
    for kind in np.unique(np.linspace(0, len(shapes) - 1, 24).round().astype(int)):
        if not len(rows := np.flatnonzero((kinds == kind) & sharp)):
            continue
        top = cells[[rows[abs(cells.spectral[rows]).argmax()]]]
        expected = _mode_count(family, top)
        if expected * (1 + width) ** 2 > _COUNT_AT_SECOND_MODE:
            modes = rod_modes(
                family, top.positions, top.k[0], 1.3 * min(1, _DENSE_FROM / expected)
            )
            detuning = (
                np.sqrt(
                    cells.spectral[rows, None] / modes.eigenvalues[modes.strengths == 0]
                )
                - 1
            )
            near[rows] = (abs(detuning) < width).any(axis=1)
            near[rows] |= (
                abs(cells.spectral[rows] / top.spectral) * expected > _DENSE_FROM
            )
    return near


def _mode_count(family: CellFamily, cell: Cells) -> float:
    """Weyl's estimate of the number of modes up to the cell's wavenumber."""
    ((model, _),) = family.assign(cell, SELF)
    mesh = model.design.mesh.moved(cell.geometry[0] - model.design.anchor)
    area = Quadrature(mesh, np.flatnonzero(mesh.regions == ROD), 4).weights.sum()
    return rod_wavenumber(family.crystal, mesh, cell) ** 2 * area / (4 * np.pi)
