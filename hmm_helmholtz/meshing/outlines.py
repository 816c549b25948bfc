"""The outlines of a problem's rods, for pictures and for fabrication."""

from typing import NamedTuple

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array, distinct_rows
from hmm_helmholtz.meshing.cell_mesh import cell_figures
from hmm_helmholtz.meshing.files import read_cell, read_domain
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import ROD, Mesh
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem import crystal as crystals
from hmm_helmholtz.problem.geometry.figures import Figure
from hmm_helmholtz.problem.geometry.shapes import MeshFile
from hmm_helmholtz.problem.scattering import Problem

_CURVE_ERROR = 1e-4  # relative; less follows a file's curves closer, with more edges


class Copies(NamedTuple):
    """Equal rods: the rod and then its interfaces, in periods, and where they stand.

    `rows` are their places among the `cell_centres` that were asked for.
    """

    figures: tuple[Figure, ...]
    cell_centres: Array
    rows: Array


def layout_of(problem: Problem) -> Layout:
    """The layout of a problem that is only to be drawn; no rank waits for another."""
    curving, mesh = Curving.for_tolerance(_CURVE_ERROR), None
    if isinstance(problem.scatterer, MeshFile):
        mesh = read_domain(problem.scatterer, curving)
    return Layout(problem, np.finfo(float).tiny ** 0.5, curving, mesh)


def keep_rod_mesh(layout: Layout) -> Mesh:
    """The cell of a rod from a mesh file. The layout keeps it beyond the file."""
    if layout.rod_mesh is None:
        rod = layout.crystal.rod
        assert isinstance(rod, MeshFile)
        layout.rod_mesh = read_cell(rod, layout.curving, layout.lattice)
    return layout.rod_mesh


def rod_copies(layout: Layout, cell_centres: Array) -> list[Copies]:
    """The rods at the `cell_centres` (n, 2), grouped by their shape."""
    crystal, everything = layout.crystal, np.arange(len(cell_centres))
    if len(cell_centres) == 0:
        return []
    if isinstance(crystal.rod, MeshFile):
        cell = keep_rod_mesh(layout)
        return [
            Copies((MeshRegion(cell, cell.regions == ROD),), cell_centres, everything)
        ]
    parameters = crystals.varying_parameters(crystal, cell_centres)
    examples, alike = distinct_rows(parameters)
    members = np.split(
        np.argsort(alike, kind="stable"), np.cumsum(np.bincount(alike))[:-1]
    )
    return [
        Copies(
            cell_figures(crystal, parameters[example]).pieces, cell_centres[rows], rows
        )
        for example, rows in zip(examples, members)
    ]


def areas(figure: Figure, error: float) -> list[list[Array]]:
    """The rings (n, 2) of each connected part of a figure: outer first, then holes.

    The outer ring runs counter-clockwise and the others clockwise; none is closed.
    """
    found = []
    for part in shapely.get_parts(shapely.get_parts(figure.polygon(error))):
        if isinstance(part, shapely.Polygon) and not part.is_empty:
            rings = shapely.get_rings(shapely.geometry.polygon.orient(part))
            found.append([shapely.get_coordinates(ring)[:-1] for ring in rings])
    return found
