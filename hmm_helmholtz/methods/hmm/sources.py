"""The sources ΔA u of the model error: what the real rods add to the HMM's form.

The `consistency` errors have a row for each triangle, and are in periods.
"""

import numpy as np

from hmm_helmholtz.arrays import Array, scatter_add
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.fem.quadrature import flux
from hmm_helmholtz.macro.discretisation import Discretisation
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import HOST
from hmm_helmholtz.methods.hmm.consistency import ConsistencyErrors
from hmm_helmholtz.methods.hmm.rim import Points, Rim
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.medium import Medium
from hmm_helmholtz.runtime.parallel import SELF

# A cell's centre, and four points whose mean is the cell's to second order.
_AROUND = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]]) / np.sqrt(6)


def in_bulk(
    grid: Discretisation,
    assembled: Array,
    wave: WaveField,
    consistency: ConsistencyErrors,
    period: float,
) -> tuple[Array, Array]:
    """The source in Ω, as a dual; and this rank's loss, added loss and form's size."""
    dual = np.zeros((len(grid.rule.cells), wave.unknown.values.shape[1]), complex)
    sums = np.zeros(3)
    for rows, part in grid.rule.parts(grid.mesh.regions == HOST):
        jet = part.jet(wave.unknown) + part.sample(wave.excitation.offset)
        own = flux(assembled[:, rows], jet)
        density = consistency.scale[part.cells, None] * own
        density[0] += (
            _for_direction(consistency.dispersion[part.cells], jet) * jet[0] / period**2
        )
        dual[rows] = part.test(grid.degree, density)
        weighted = part.weights * jet
        losses = np.vdot(weighted, own).imag, np.vdot(weighted, density).imag
        sums += [*losses, np.vdot(abs(weighted), abs(own))]
    return dual, sums


def _for_direction(harmonics: Array, jet: Array) -> Array:
    """A series (cells, 4) in θ, for the direction of a wave at each point."""
    along_x, along_y = abs(jet[1:]) ** 2
    steepness = along_x + along_y + np.finfo(float).tiny
    cosine = (along_x - along_y) / steepness
    sine = 2 * (jet[1] * jet[2].conj()).real / steepness
    mean, of_cosine, of_sine, of_fourth = harmonics.T[:, :, None]
    return (
        mean + of_cosine * cosine + of_sine * sine + of_fourth * (cosine**2 - sine**2)
    )


def on_faces(
    grid: Discretisation,
    rim: Rim,
    wave: WaveField,
    consistency: ConsistencyErrors,
    period: float,
) -> Array:
    """The source (unknowns,) of the rods that have no neighbour on one side."""
    jet, normals = rim.edge.jet(wave), rim.normals.T
    across, along = period * consistency.faces[rim.edge.triangles].T
    slope = (normals * jet[1:]).sum(axis=0)
    asymmetry = (consistency.asymmetry[rim.edge.triangles].T * normals).sum(axis=0)
    of_slopes = along * jet[1:] + (across - along) * slope * normals
    return _tested(grid, rim.edge, np.array([asymmetry / period * jet[0], *of_slopes]))


def in_band(
    grid: Discretisation, rim: Rim, wave: WaveField, family: CellFamily
) -> Array:
    """The source (unknowns,) that swaps host and model in the band along the edge."""
    band = rim.band
    if len(band.places) == 0:
        return np.zeros(grid.space.size)
    k = wave.excitation.k
    model = family.effective(rim.band_cells, k, SELF)
    where = crystals.place(rim.band_cells, grid.layout.lattice.cell[:1], k)
    host = Medium(family.crystal).in_host(where).a
    a = np.trace(model.a, axis1=1, axis2=2) / 2
    # Between the rules for layers along the field and across it.
    step = a * np.log(host / a)
    jet = band.jet(wave)
    density = np.array([k**2 * (model.mu - 1) * jet[0], *(step * jet[1:])])
    return _tested(grid, band, density)


def staircase(family: CellFamily, layout: Layout, places: Array, k: float) -> Array:
    """The step (n,) in δ²m from the mean over a cell to the real rod at its centre."""
    period = layout.lattice.period
    around = places + period * _AROUND[:, None]
    whole = layout.scatterer.contains(around.reshape(-1, 2))
    whole = whole.reshape(len(_AROUND), -1).all(axis=0)
    steps = np.zeros(len(places), dtype=complex)
    if whole.any():
        cells = family.effective(around[:, whole].reshape(-1, 2), k, SELF)
        centre, *others = np.nan_to_num(cells.mu).reshape(len(_AROUND), -1)
        steps[whole] = (np.mean(others, axis=0) - centre) * (k * period) ** 2
    return steps


def _tested(grid: Discretisation, points: Points, density: Array) -> Array:
    """The sum (unknowns,) of density (3, n) · jet(φ), for each Lagrange function φ."""
    local = ((points.weights * density)[..., None] * points.table).sum(axis=0)
    return scatter_add(grid.space.dofs[points.triangles], local, grid.space.size)
