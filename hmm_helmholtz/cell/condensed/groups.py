"""Cell groups: cells that share one discretisation over a range of wavenumbers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.cell.condensed import discretisation as discretisations
from hmm_helmholtz.cell.condensed.discretisation import (
    CellDiscretisation,
    CellTolerances,
)
from hmm_helmholtz.cell.condensed.materials import CellMaterials, Cells
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.reduction.sampling import Landmarks
from hmm_helmholtz.runtime.parallel import Comm, on_root, spread

# of a cell and a k; more cover the range better, but slow the training
_SAMPLED_PAIRS = 4000
_SAMPLED_WAVENUMBERS = 9  # that are paired with every extreme cell
_WIDEST_RANGE = 2.2  # of the ks on one mesh; wider needs fewer meshes, but more modes


@dataclass(frozen=True, eq=False)
class CellGroup:
    """A discretisation, its tiles' numbers, and a sample of their cells over all k."""

    discretisation: CellDiscretisation
    tiles: Array
    sample: Cells


def ranges_of(ks: Array) -> Iterator[Array]:
    """The rising wavenumbers (n,), in ranges that each share a discretisation."""
    count = max(np.ceil(np.log(ks[-1] / ks[0]) / np.log(_WIDEST_RANGE)), 1)
    ends = np.geomspace(ks[0], ks[-1], int(count) + 1)[1:-1]
    return filter(len, np.split(ks, np.searchsorted(ks, ends)))


def group_cells(
    materials: CellMaterials,
    centres: Array,
    ks: Array,
    tolerances: CellTolerances,
    comm: Comm,
    given: Mesh | None = None,
) -> list[CellGroup]:
    """The groups of the cells at `centres` (n, 2), with rows as tiles. Collective.

    They start from the `given` mesh, if there is one.
    """

    def meshes() -> list[tuple[Mesh, Array, Array]]:
        if given is not None:
            return [(given, np.empty(0), np.arange(len(centres)))]
        cells = materials.describe(centres, ks[-1])
        return list(discretisations.meshes_for(materials, cells, tolerances))

    def discretisation(item: tuple[Mesh, Array, Array]) -> CellGroup:
        mesh, reference_rod, rows = item
        sample = _sample(materials, centres[rows], ks)
        found = discretisations.first_discretisation(
            materials, mesh, reference_rod, sample, tolerances
        )
        return CellGroup(found, rows, sample)

    return spread(
        comm, discretisation, on_root(comm, meshes), "cell meshes", [materials.crystal]
    )


def _sample(materials: CellMaterials, centres: Array, ks: Array) -> Cells:
    """Cells at all pairs of a centre and a k, or at the extremes and many others."""
    if len(ks) == 1 or len(centres) * len(ks) <= _SAMPLED_PAIRS:
        everywhere = np.tile(centres, (len(ks), 1))
        return materials.describe(everywhere, np.repeat(ks, len(centres)))
    extremes = centres[
        Landmarks(materials.describe(centres, ks[-1]).parameters).indices
    ]
    levels = np.linspace(0, 1, _SAMPLED_WAVENUMBERS)
    some_ks = np.quantile(ks, levels, method="nearest")
    rng = np.random.default_rng(0)
    positions = [
        np.tile(extremes, (len(levels), 1)),
        rng.choice(centres, _SAMPLED_PAIRS),
    ]
    wavenumbers = [np.repeat(some_ks, len(extremes)), rng.choice(ks, _SAMPLED_PAIRS)]
    return materials.describe(np.vstack(positions), np.concatenate(wavenumbers))
