"""The paper's two-scale energy norm of a field, or of the difference of two."""

from collections.abc import Sequence

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.homogenized.correctors import Correctors
from hmm_helmholtz.cell.homogenized.family import CellFamily
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.meshing.mesh import ROD


def squared_energy(terms: Sequence[tuple[WaveField, CellFamily]], k: float) -> float:
    """‖∇v + ∇_y v₁‖² + ‖∇_y v₂‖² + k²‖v + v₂‖² on G × Y, with k in 1/length.

    Here v is the first term, less the second if there is one.
    """
    first_wave = terms[0][0]
    energy = 0.0
    for points, weights, own, inside in first_wave.samples():
        jets = np.array([own, *(-wave.jet(points) for wave, _ in terms[1:])])
        value, slope_x, slope_y = abs(jets.sum(axis=0)[:, ~inside]) ** 2
        energy += weights[~inside] @ (k**2 * value + slope_x + slope_y)
        if inside.any():
            energy += _energy_in_cells(
                terms, points[inside], weights[inside], jets[:, :, inside], k
            )
    return float(energy)


def _energy_in_cells(
    terms: Sequence[tuple[WaveField, CellFamily]],
    points: Array,
    weights: Array,
    jets: Array,
    k: float,
) -> float:
    """The energy at points (n, 2) of Ω, from the terms' signed jets (terms, 3, n)."""
    # Column 0 of a cell's correctors multiplies u, the others its derivatives.
    amplitudes = jets.reshape(-1, len(points))
    groups = [_cell_fields(family, points, wave.excitation.k) for wave, family in terms]
    kinds, kind_of = np.unique(
        [kind for kind, _ in groups], axis=1, return_inverse=True
    )
    energy = 0.0
    for number, kind in enumerate(kinds.T):
        chosen = [cells[index] for index, (_, cells) in zip(kind, groups, strict=True)]
        gram = _gram([correctors.single(slot) for correctors, slot in chosen], k)
        here = kind_of == number
        part = amplitudes[:, here]
        density = (part.conj() * (gram @ part)).sum(axis=0)
        energy += (weights[here] * density).sum().real
    return energy


def _cell_fields(
    family: CellFamily, positions: Array, k: float
) -> tuple[Array, list[tuple[Correctors, int]]]:
    """An index for each position, and the list of distinct cells that it points to."""
    kind = np.empty(len(positions), dtype=int)
    cells: list[tuple[Correctors, int]] = []
    for rows, slots, correctors in family.correctors(positions, k):
        kind[rows] = len(cells) + slots
        cells += [(correctors, slot) for slot in range(len(correctors.weights))]
    return kind, cells


def _gram(fields: list[Field], k: float) -> Array:
    """The energy's matrix on the unit cell, integrated on the first field's mesh."""
    mesh = fields[0].mesh
    rule = Quadrature(mesh, np.arange(len(mesh)), 2 * fields[0].degree)
    in_rod = np.repeat(mesh.regions == ROD, len(rule.reference))
    rows = []
    for field in fields:
        if field is fields[0]:
            jets = [rule.jet(field.column(i)).reshape(3, -1) for i in range(3)]
        else:
            triangles, reference = field.mesh.locator(rule.points.reshape(-1, 2))
            jets = list(field.at(triangles, reference, True).transpose(2, 0, 1))
        monopole, *dipoles = jets
        # What multiplies u: k (1 + k²w), and the gradient of k²w.
        rows.append(np.array([k * (1 + monopole[0]), *monopole[1:]]))
        for axis, dipole in enumerate(dipoles, start=1):
            # What multiplies ∂_j u: e_j + ∇w_j, in the host.
            row = dipole.copy()
            row[0] = 0
            row[axis] += 1
            row[:, in_rod] = 0
            rows.append(row)
    weighted = np.array(rows) * np.sqrt(rule.weights.ravel() / rule.weights.sum())
    table = weighted.reshape(len(rows), -1)
    return table.conj() @ table.T
