"""Warnings: where the tolerance is missed, and where homogenization itself is in doubt."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from hmm_helmholtz.arrays import Array, format_point
from hmm_helmholtz.cell import design
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.cell.modes import near_mean_zero_mode
from hmm_helmholtz.cell.samples import Effective
from hmm_helmholtz.errors import AccuracyWarning, ModelWarning
from hmm_helmholtz.fem.resolution import element_size
from hmm_helmholtz.macro import adapt
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import HOST
from hmm_helmholtz.problem.scattering import Solver
from hmm_helmholtz.runtime.parallel import SELF, Comm

_PERIODS_PER_WAVELENGTH = 10
_FEWEST_CELLS_ACROSS = 6
_NEAR_MODE = 0.03
_MOST_LEAKAGE = 0.05
_MOST_MISSED_LOSS = 0.2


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
    return (
        f"k = {ks[0]:.6g}"
        if len(ks) == 1
        else f"{len(ks)} wavenumbers from {ks[0]:.6g} to {ks[-1]:.6g}"
    )


def cell_notes(
    family: CellFamily, positions: Array, ks: Array, result: Effective
) -> list[Warning]:
    """For the cells at `positions` (n or 1, 2) and `ks` (n,), with their results."""
    if len(ks) == 0:
        return []
    notes: list[Warning] = [*_cell_accuracy(family, ks, result), *_contrast(ks, result)]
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


def _contrast(ks: Array, result: Effective) -> Iterator[Warning]:
    a = result.a[:, 0, 0] + result.a[:, 1, 1]
    # Both as parts of Im n² / |n²|, since the wave sees only n² = μ / a.
    kept, missed = (
        result.mu.imag / abs(result.mu) - a.imag / abs(a),
        -result.leakage.imag,
    )
    if (low := abs(result.leakage) > _MOST_LEAKAGE).any():
        yield ModelWarning(
            f"the rod's permittivity is not large against the host's at {span(ks[low])}; the model takes it "
            f"as infinite, which puts a_eff off by about {min(abs(result.leakage).max(), 1):.0%}, "
            'so use method = "resolved"'
        )
    elif (lossy := missed > _MOST_MISSED_LOSS * np.maximum(kept, 1e-12)).any():
        yield ModelWarning(
            f"absorption comes out too low at {span(ks[lossy])}, where the loss of the electric field in "
            'the rods matters, which the model leaves out; check with method = "resolved"'
        )


def _cell_accuracy(
    family: CellFamily, ks: Array, result: Effective
) -> Iterator[Warning]:
    solver = family.solver
    if solver.cell_size is not None and solver.cell_size > family.crystal.period:
        yield AccuracyWarning(
            "cell_size exceeds the period; it is a length, in the same unit as the period"
        )
    missed = result.error > solver.tolerance
    if not missed.any():
        return
    if design.is_fixed(solver):
        close = result.magnification[result.error.argmax()] > 5
        cause = "the fixed cell mesh is too coarse" + (
            " for the nearby resonance" if close else ""
        )
        cure = "refine it, or leave out cell_size and cell_divisions"
    elif any(d.cuts_jump for d in family.designs):
        cause, cure = (
            "a permittivity jumps inside the cell's triangles",
            "name the jump under interfaces",
        )
    else:
        cause, cure = (
            "the tolerance is out of reach for the cell problems",
            "loosen it, or raise the degree",
        )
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
    return [
        AccuracyWarning(f"{text}, above the tolerance {solver.tolerance:g}: {cause}")
    ]


def resolution_notes(grid: Discretisation, k: float, index: float) -> list[Warning]:
    """For a fixed mesh, with the largest |index| in Ω."""
    if not adapt.is_fixed(grid.solver):
        return []
    extent, inside = np.ptp(grid.mesh.vertices, axis=0).max(), grid.mesh.regions >= HOST
    for where, local, part in (("outside Ω", k, ~inside), ("in Ω", k * index, inside)):
        size, allowed = (
            grid.mesh.sizes[part].max(),
            1.4 * element_size(local, extent, grid.degree, 0.1),
        )
        if size > allowed:
            return [
                AccuracyWarning(
                    f"the fixed mesh breaks the resolution condition {where} at k = {k:.6g}: elements "
                    f"of degree {grid.degree} are {size:.3g} across and should be below {allowed:.3g}, so "
                    "even the error estimate may be too low; refine the mesh or raise the degree"
                )
            ]
    return []


def feature_notes(missed: Array) -> list[Warning]:
    """For the points at which the mesh of G does not follow a graded crystal."""
    if len(missed) == 0:
        return []
    return [
        AccuracyWarning(
            f"the crystal jumps, or varies faster than the mesh, near {format_point(missed[0])}, so even the "
            "error estimate may be too low; give the scatterer as pieces whose edges lie on each jump"
        )
    ]


def layout_notes(layout: Layout) -> list[Warning]:
    notes: list[Warning] = []
    if (across := layout.width / layout.period) < _FEWEST_CELLS_ACROSS - 0.25:
        notes.append(
            ModelWarning(
                f"the scatterer holds few cells, about {across:.2g} across; "
                'method = "resolved" is then both more exact and cheap'
            )
        )
    if across < 1000 and layout.narrowly_cut_share > 0.2:
        notes.append(
            ModelWarning(
                "a row of cells just fails to fit in the scatterer, so the real crystal has no rods there; "
                "give period, size and origin with more digits, or as formulas"
            )
        )
    return notes


def model_error(family: CellFamily, layout: Layout, k: float) -> float:
    """A rough size of the first-order field's error; docs/validation.md has the fit and its range."""
    inner, rim = (
        points[:: 1 + len(points) // 150] for points in (layout.survey, layout.rim)
    )
    cells, phase = family.effective(inner, k, SELF), k * layout.period
    squared_index = np.mean(abs(cells.index()) ** 2)
    path = k * squared_index**0.5 * layout.width
    error = 0.004 * phase + 0.027 * phase**2 * (squared_index + 0.3) * max(1, path / 4)
    error += 0.15 * abs(cells.leakage).mean() * path
    # The cells that Ω's edge cuts hold no rod, but the model fills them.
    if share := 1 if family.cuts_rods else layout.cut_share:
        edge, host = (
            family.effective(rim, k, SELF),
            family.describe(rim, k, SELF).host_scale,
        )
        contrast = abs(edge.mu - 1) + abs(
            np.trace(edge.a, axis1=1, axis2=2) / 2 / host - 1
        )
        error += 0.5 * share * phase * contrast.mean()
    return float(min(error, 1.0))
