"""The paper's two-scale energy norm of a field, or of the difference of two."""

from collections.abc import Sequence

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.correctors import Correctors
from hmm_helmholtz.cell.families.family import CellFamily
from hmm_helmholtz.fem.field import Field
from hmm_helmholtz.fem.quadrature import Quadrature
from hmm_helmholtz.macro.wavefield import WaveField
from hmm_helmholtz.meshing.mesh import ROD


def squared_energy(terms: Sequence[tuple[WaveField, CellFamily]], k: float) -> float:
    """‖∇v + ∇_y v₁‖² + ‖∇_y v₂‖² + k²‖v + v₂‖² on G × Y, for the first term less the second, if any."""
    energy = 0.0
    for points, weights, own, inside in terms[0][0].samples():
        jets = np.array([own, *(-wave.jet(points) for wave, _ in terms[1:])])
        outside = abs(jets.sum(axis=0)[:, ~inside]) ** 2
        energy += weights[~inside] @ (k**2 * outside[0] + outside[1] + outside[2])
        if not inside.any():
            continue
        # Column 0 of a cell's correctors multiplies u, the others its derivatives.
        amplitudes, weights = (
            jets[:, :, inside].reshape(-1, inside.sum()),
            weights[inside],
        )
        groups = [
            _cell_fields(family, points[inside], wave.excitation.k)
            for wave, family in terms
        ]
        kinds, kind_of = np.unique(
            [kind for kind, _ in groups], axis=1, return_inverse=True
        )
        for number, kind in enumerate(kinds.T):
            gram = _gram(
                [
                    fields[i][0].single(fields[i][1])
                    for i, (_, fields) in zip(kind, groups)
                ],
                k,
            )
            part = amplitudes[:, kind_of == number]
            energy += (
                (weights[kind_of == number] * (part.conj() * (gram @ part)).sum(axis=0))
                .sum()
                .real
            )
    return float(energy)


def _cell_fields(
    family: CellFamily, positions: Array, k: float
) -> tuple[Array, list[tuple[Correctors, int]]]:
    """For each position an index into a list of the distinct cells."""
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
    in_rod, rows = np.repeat(mesh.regions == ROD, len(rule.reference)), []
    for field in fields:
        if field is fields[0]:
            jets = [rule.jet(field.column(i)).reshape(3, -1) for i in range(3)]
        else:
            jets = list(
                field.at(
                    *field.mesh.locator(rule.points.reshape(-1, 2)), True
                ).transpose(2, 0, 1)
            )
        rows.append(np.array([k * (1 + jets[0][0]), *jets[0][1:]]))
        rows += [
            (jet * [[0], [1], [1]] + np.eye(3)[:, [j]]) * ~in_rod
            for j, jet in enumerate(jets)
            if j
        ]
    table = (np.array(rows) * np.sqrt(rule.weights.ravel())).reshape(len(rows), -1)
    return table.conj() @ table.T
