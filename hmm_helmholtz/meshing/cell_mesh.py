"""The mesh of the unit cell Y with the rod D."""

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.meshing.files import read_cell
from hmm_helmholtz.meshing.gmsh.drawing import Overlay, mesh_layers
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import HOST, ROD, Mesh
from hmm_helmholtz.meshing.refine import limited
from hmm_helmholtz.meshing.structured import check_on_grid, structured_mesh
from hmm_helmholtz.meshing.torus import rod_shifts
from hmm_helmholtz.problem.crystal import (
    Crystal,
    cell_drawing,
    has_graded_shape,
    lattice_of,
    rod_parameters,
)
from hmm_helmholtz.problem.geometry.figures import Combination, Outline
from hmm_helmholtz.problem.geometry.shapes import MeshFile, figure_of
from hmm_helmholtz.runtime import limits

# In periods: three edges to a side of the cell. Less costs unknowns that refinement may
# not need; more costs steps of refinement.
_COARSEST = 0.34
_DENSITY = 1.1  # gmsh's meshes have about as many unknowns as a grid this much finer


def cell_figures(crystal: Crystal, parameters: Array) -> Combination:
    """The rod, then the interfaces, as the pieces of one figure in the unit cell.

    A drawing that is not graded needs no `parameters` (m,).
    """
    if len(parameters) == 0:
        parameters = rod_parameters(crystal, np.zeros((1, 2)))[0]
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
    """The mesh of the unit cell; a coarse one to refine, if no size is fixed.

    Args:
        crystal: gives the rod and the interfaces.
        parameters: the values (m,) of the rod's parameters in this cell.
        degree: of the elements, to check the number of unknowns beforehand.
        curving: how curved edges are followed.
        fixed_size: the size of the triangles, in periods.
        divisions: the number of squares to a side, for a structured mesh.
    """
    size = _COARSEST if fixed_size is None else fixed_size
    edges_per_side = divisions or _DENSITY / size
    limits.check_unknowns(
        (degree * edges_per_side) ** 2,
        "the cell problems",
        "raise cell_size or lower cell_divisions",
        limits.CELL_UNKNOWNS,
    )
    if isinstance(crystal.rod, MeshFile):
        if divisions:
            raise InputError(
                "a rod from a mesh file brings its own mesh; leave out cell_divisions"
            )
        mesh = read_cell(crystal.rod, curving, lattice_of(crystal))
        rod_shifts(mesh)  # refuses a cell in which the model does not hold
        return mesh if fixed_size is None else limited(mesh, size, periodic=True)
    figures = cell_figures(crystal, parameters)
    if not divisions:
        mesh = _unstructured(crystal, figures, size, curving)
    elif has_graded_shape(crystal):
        raise InputError(
            "a structured mesh cannot follow a rod that varies; "
            "leave out cell_divisions"
        )
    else:
        mesh = _structured(crystal, figures, divisions)
    rod_shifts(mesh)  # refuses a cell in which the model does not hold
    return mesh


def coarsest_cell_mesh(
    crystal: Crystal, parameters: Array, curving: Curving, fineness: float = 1
) -> Mesh:
    """A cell's mesh that only just follows the rod, which may even be a ring."""
    if isinstance(crystal.rod, MeshFile):
        return read_cell(crystal.rod, curving, lattice_of(crystal))
    return _unstructured(
        crystal, cell_figures(crystal, parameters), _COARSEST / fineness, curving, True
    )


def _structured(crystal: Crystal, figures: Combination, divisions: int) -> Mesh:
    rod = figures.pieces[0]

    def region_at(points: Array) -> Array:
        return np.where(rod.contains(points), ROD, HOST)

    corners = lattice_of(crystal).cell
    if crystal.lattice == "hexagonal":
        raise InputError("a hexagon has no structured mesh; leave out cell_divisions")
    check_on_grid(figures, corners, divisions, "rod D", "cell_divisions")
    return structured_mesh(corners, divisions, region_at, "rod D", "cell_divisions")


def _unstructured(
    crystal: Crystal,
    figures: Combination,
    size: float,
    curving: Curving,
    coarse: bool = False,
) -> Mesh:
    rod, *interfaces = figures.pieces
    cell = Outline(lattice_of(crystal).cell.ravel())
    overlays = [Overlay(cell, HOST), Overlay(rod, ROD)]
    overlays += [Overlay(interface, None) for interface in interfaces]
    return mesh_layers(
        overlays, {HOST: size, ROD: size}, curving, periodic=True, coarse=coarse
    )
