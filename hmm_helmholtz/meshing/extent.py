"""The figures of Ω and G, checked against each other and against the rods."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.formulas import wording
from hmm_helmholtz.meshing.mesh import HOST, Mesh
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem.geometry.figures import (
    Figure,
    Outline,
)
from hmm_helmholtz.problem.geometry.shapes import MeshFile, figure_of
from hmm_helmholtz.problem.placing import Placement
from hmm_helmholtz.problem.scattering import Problem, check_inside
from hmm_helmholtz.problem.slab import Slab, slab_lattice

_ON_EDGE = 1e-9  # in periods: above the rounding of a centre, and below any real gap
ASKEW = np.array([[1, 0.9], [-0.9, 1], [-1, -0.9], [0.9, -1]])  # along no usual edge


def holds_centres(scatterer: Figure, centres: Array, period: float) -> Array:
    """Whether Ω holds each of the `centres` (n, 2); its edge counts, to rounding."""
    steps = _ON_EDGE * period * ASKEW
    return np.any([scatterer.contains(centres + step) for step in steps], axis=0)


def check_holds(domain: Figure, points: Array) -> None:
    """Refuse corners (n, 2) of the rods' cells that lie outside G."""
    outside = points[~domain.contains(points)]
    if len(outside):
        raise InputError(
            f"a rod's cell leaves the domain G near {wording.position(outside[0])}; "
            "enlarge the domain"
        )


def figures_of(
    problem: Problem, mesh: Mesh | None, placement: Placement | None
) -> tuple[Figure, Figure | None]:
    """The figure of Ω, and that of G if the problem gives it."""
    domain = None if problem.domain is None else figure_of(problem.domain)
    if problem.scatterer is None:
        assert placement is not None
        (left, bottom), (right, top) = placement.bounds
        box = Outline(np.array([left, bottom, right, bottom, right, top, left, top]))
        if domain is not None:
            check_inside(box, domain)
        return box, domain
    if isinstance(problem.scatterer, Slab):
        return problem.scatterer.piece(slab_lattice(problem.crystal)), None
    if not isinstance(problem.scatterer, MeshFile):
        scatterer = figure_of(problem.scatterer)
        if (table := problem.crystal.table) is not None:
            cure = "the rod is outside the scatterer; enlarge that, or leave it out"
            is_inside = holds_centres(scatterer, table.centers, problem.crystal.period)
            table.refuse(~is_inside, cure)
        return scatterer, domain
    assert mesh is not None
    if problem.boundary == "impedance":
        _check_surrounded(mesh)
    everything = np.ones(len(mesh), dtype=bool)
    return MeshRegion(mesh, mesh.regions == HOST), MeshRegion(mesh, everything)


def _check_surrounded(mesh: Mesh) -> None:
    outermost, _ = mesh.boundary()
    touching = outermost[mesh.regions[outermost] == HOST]
    if len(touching):
        place = wording.position(mesh.centroids[touching[0]])
        raise InputError(
            f"the scatterer Ω touches the boundary of G near {place}; "
            "surround it with vacuum, or use an open boundary"
        )
