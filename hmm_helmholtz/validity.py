"""Warnings: where the tolerance is missed, and where homogenization itself is in doubt."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell import design
from hmm_helmholtz.cell.family import CellFamily
from hmm_helmholtz.cell.modes import near_mean_zero_mode
from hmm_helmholtz.cell.samples import Effective
from hmm_helmholtz.errors import AccuracyWarning, ModelWarning
from hmm_helmholtz.fem.resolution import element_size
from hmm_helmholtz.macro import adapt
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import HOST
from hmm_helmholtz.parallel import SELF, Comm
from hmm_helmholtz.problem.scattering import Solver

_PERIODS_PER_WAVELENGTH = 10
_FEWEST_CELLS_ACROSS = 6
_NEAR_MODE = 0.03


def announce(notes: Iterable[Warning], comm: Comm) -> list[str]:
    """Issue each distinct warning on rank 0, and return the texts."""
    distinct = {str(note): note for note in notes}
    if comm.rank == 0:
        for note in distinct.values():
            warnings.warn(note, stacklevel=3)
    return list(distinct)


def pole_message(k: float, place: str = "") -> str:
    return (
        f"k = {k:.9g} is at a resonance of the lossless rod{place}, where μ_eff is infinite; "
        "give the permittivity a small positive imaginary part, or choose another wavenumber"
    )


def span(ks: Array) -> str:
    ks = np.unique(ks)
    return f"k = {ks[0]:.6g}" if len(ks) == 1 else f"{len(ks)} wavenumbers from {ks[0]:.6g} to {ks[-1]:.6g}"


def cell_notes(family: CellFamily, positions: Array, ks: Array, result: Effective) -> list[Warning]:
    """For the cells at `positions` (n or 1, 2) and `ks` (n,), with their results."""
    if len(ks) == 0:
        return []
    notes: list[Warning] = [*_cell_accuracy(family, ks, result)]
    per_period = ks * family.crystal.period / (2 * np.pi)
    for where, waves in (
        ("outside", per_period),
        ("in the effective medium", per_period * abs(result.index())),
    ):
        if (coarse := waves > 1 / _PERIODS_PER_WAVELENGTH).any():
            notes.append(
                ModelWarning(
                    f"the period is not small against the wavelength {where}, which is down to "
                    f"{1 / waves.max():.3g} periods at {span(ks[coarse])}; homogenization loses accuracy "
                    f'below {_PERIODS_PER_WAVELENGTH}, so check with method = "resolved"'
                )
            )
    if (near := near_mean_zero_mode(family, positions, ks, _NEAR_MODE)).any():
        notes.append(
            ModelWarning(
                f"the rod has a mode of mean zero near {span(ks[near])}; μ_eff does not see it but the true "
                'field does, so check with method = "resolved"'
            )
        )
    return notes


def _cell_accuracy(family: CellFamily, ks: Array, result: Effective) -> Iterator[Warning]:
    solver = family.solver
    if solver.cell_size is not None and solver.cell_size > family.crystal.period:
        yield AccuracyWarning("cell_size exceeds the period; it is a length, in the same unit as the period")
    missed = result.error > solver.tolerance
    if not missed.any():
        return
    if design.is_fixed(solver):
        close = result.magnification[result.error.argmax()] > 5
        cause = "the fixed cell mesh is too coarse" + (" for the nearby resonance" if close else "")
        cure = "refine it, or leave out cell_size and cell_divisions"
    elif any(d.cuts_jump for d in family.designs):
        cause, cure = "a permittivity jumps inside the cell's triangles", "name the jump under interfaces"
    else:
        cause, cure = "the tolerance is out of reach for the cell problems", "loosen it, or raise the degree"
    yield AccuracyWarning(
        f"{cause}: the error of a_eff and μ_eff is up to {result.error.max():.1e} at {span(ks[missed])}, "
        f"above the tolerance {solver.tolerance:g}; {cure}"
    )


def accuracy_notes(solver: Solver, ks: Array, errors: Array) -> list[Warning]:
    """For the error estimates of scattering problems."""
    if not (missed := errors > solver.tolerance).any():
        return []
    if adapt.is_fixed(solver) or design.is_fixed(solver):
        cause = "the fixed meshes are obeyed; refine them, or leave them out"
    else:
        cause = "it is out of reach; loosen it, or raise degree or max_unknowns"
    text = f"the error is about {errors.max():.1e} at {span(ks[missed])}"
    return [AccuracyWarning(f"{text}, above the tolerance {solver.tolerance:g}: {cause}")]


def resolution_notes(grid: Discretisation, k: float, index: float) -> list[Warning]:
    """For a fixed mesh, with the largest |index| in Ω."""
    if not adapt.is_fixed(grid.solver):
        return []
    extent, inside = np.ptp(grid.mesh.vertices, axis=0).max(), grid.mesh.regions >= HOST
    for where, local, part in (("outside Ω", k, ~inside), ("in Ω", k * index, inside)):
        size, allowed = grid.mesh.sizes[part].max(), 1.4 * element_size(local, extent, grid.degree, 0.1)
        if size > allowed:
            return [
                AccuracyWarning(
                    f"the fixed mesh breaks the resolution condition {where} at k = {k:.6g}: elements "
                    f"of degree {grid.degree} are {size:.3g} across and should be below {allowed:.3g}, so "
                    "even the error estimate may be too low; refine the mesh or raise the degree"
                )
            ]
    return []


def layout_notes(layout: Layout) -> list[Warning]:
    across = layout.width / layout.period
    if across >= _FEWEST_CELLS_ACROSS - 0.25:
        return []
    return [
        ModelWarning(
            f"the scatterer holds few cells, about {across:.2g} across; "
            'method = "resolved" is then both more exact and cheap'
        )
    ]


def model_error(family: CellFamily, layout: Layout, k: float) -> float:
    """A rough size of the first-order field's error; docs/validation.md has the fit and its range."""
    inner, rim = (points[:: 1 + len(points) // 150] for points in (layout.survey, layout.rim))
    squared_index = np.mean(abs(family.effective(inner, k, SELF).index()) ** 2)
    phase = k * layout.period
    error = 0.004 * phase + 0.027 * phase**2 * (squared_index + 0.3) * max(
        1, k * squared_index**0.5 * layout.width / 4
    )
    if layout.cut_share > 0:  # the cells that Ω's edge cuts hold no rod, but the model fills them
        edge, host = family.effective(rim, k, SELF), family.describe(rim, k, SELF).host_scale
        contrast = abs(edge.mu - 1) + abs(np.trace(edge.a, axis1=1, axis2=2) / 2 / host - 1)
        error += 0.5 * layout.cut_share * phase * contrast.mean()
    return float(min(error, 1.0))
