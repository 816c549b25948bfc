"""The mesh of the unit cell Y with the rod D."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.drawing import Layer, mesh_layers
from hmm_helmholtz.meshing.files import read_cell
from hmm_helmholtz.meshing.gmsh_model import Curving
from hmm_helmholtz.meshing.mesh import HOST, ROD, Mesh
from hmm_helmholtz.meshing.refine import limited
from hmm_helmholtz.meshing.structured import check_on_grid, structured_mesh
from hmm_helmholtz.meshing.torus import rod_shifts
from hmm_helmholtz.problem.crystal import Crystal, cell_drawing, has_graded_shape
from hmm_helmholtz.problem.figures import Combination, Outline
from hmm_helmholtz.problem.shapes import MeshFile, figure_of
from hmm_helmholtz.runtime import limits

UNIT_CELL = Outline(np.array([-0.5, -0.5, 0.5, -0.5, 0.5, 0.5, -0.5, 0.5]))
_COARSEST = 0.34


def cell_figures(crystal: Crystal, parameters: Array) -> Combination:
    """The rod, then the interfaces, as the pieces of one figure in the unit cell."""
    drawing = cell_drawing(crystal)
    figure = None if drawing is None else figure_of(drawing, parameters)
    if not isinstance(figure, Combination):
        raise TypeError("a rod from a mesh file has no figures")
    return figure


def cell_mesh(
    crystal: Crystal,
    parameters: Array,
    degree: int,
    curving: Curving,
    fixed_size: float | None = None,
    divisions: int | None = None,
) -> Mesh:
    """The mesh of `fixed_size` (in periods) or `divisions`, or else a coarse one to refine."""
    size = _COARSEST if fixed_size is None else fixed_size
    limits.check_unknowns(
        (degree * (divisions or 1.1 / size)) ** 2,
        "the cell problems",
        "raise cell_size or lower cell_divisions",
        limits.CELL_UNKNOWNS,
    )
    if isinstance(crystal.rod, MeshFile):
        if divisions:
            raise InputError(
                "a rod from a mesh file brings its own mesh; leave out cell_divisions"
            )
        mesh = read_cell(crystal.rod, curving)
        rod_shifts(mesh)
        return mesh if fixed_size is None else limited(mesh, size, periodic=True)
    figures = cell_figures(crystal, parameters)
    rod, *interfaces = figures.pieces
    if divisions:
        if has_graded_shape(crystal):
            raise InputError(
                "a structured mesh cannot follow a rod that varies; leave out cell_divisions"
            )
        corners = UNIT_CELL.vertices
        check_on_grid(figures, corners, divisions, "rod D", "cell_divisions")
        mesh = structured_mesh(
            corners,
            divisions,
            lambda y: np.where(rod.contains(y), ROD, HOST),
            "rod D",
            "cell_divisions",
        )
    else:
        layers = [
            Layer(UNIT_CELL, HOST),
            Layer(rod, ROD),
            *(Layer(edge, None) for edge in interfaces),
        ]
        mesh = mesh_layers(layers, {HOST: size, ROD: size}, curving, periodic=True)
    rod_shifts(mesh)
    return mesh
