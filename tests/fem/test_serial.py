"""Serial assembly against exact integrals, and the bound on what it keeps."""

import gc
from dataclasses import replace

import numpy as np
import pytest

from hmm_helmholtz.fem import serial
from hmm_helmholtz.fem.numbering import dof_coordinates, dof_numbers
from hmm_helmholtz.fem.quadrature import isotropic
from hmm_helmholtz.fem.serial import assemble_serial
from hmm_helmholtz.fem.space import Space
from hmm_helmholtz.fem.sparse import to_petsc
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import build_mesh


def half_square(count):
    """The triangle x, y ≥ 0, x + y ≤ 1, in count² parts in a shuffled order."""
    points, triangles = triangle.subdivision(count)
    triangles = np.random.default_rng(0).permutation(triangles)
    return build_mesh(triangles, points[triangles], np.zeros(len(triangles), int))


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_each_node_has_one_number_and_vertices_keep_theirs(degree):
    mesh = half_square(3)
    dofs = dof_numbers(mesh, degree)
    assert np.array_equal(dofs[:, :3], mesh.triangles)
    assert np.array_equal(np.unique(dofs), range(len(triangle.nodes(3 * degree))))
    nodes = mesh.map(triangle.nodes(degree))
    assert dof_coordinates(mesh, dofs)[dofs] == pytest.approx(nodes)


def test_the_matrix_gives_exact_integrals_on_a_mesh_and_on_a_moved_one():
    unit, degree = half_square(4), 4
    for side in (1, 2):
        mesh = replace(unit, nodes=side * unit.nodes)
        x, y = dof_coordinates(mesh, dof_numbers(mesh, degree)).T
        at_points = mesh.map(triangle.quadrature(2 * degree)[0])[..., 0]
        coefficients = np.multiply.outer([2, 3j, 5, 7], at_points)
        matrix = assemble_serial(mesh, degree, coefficients)
        moment = side**3 / 6  # ∫ x
        assert x @ matrix @ y == pytest.approx(3j * moment + 7 * side**5 / 60)
        assert y @ matrix @ y == pytest.approx(5 * moment + 7 * side**5 / 60)

        mass = isotropic(0, np.ones((len(mesh), 1)))
        right = mesh.centroids[:, 0] > side / 2
        matrix = assemble_serial(mesh, degree, mass, right, robin=1j)
        assert matrix.sum() == pytest.approx(side**2 / 8 + 1j * side * (2 + 2**0.5))
        assert np.array_equal(to_petsc(matrix)[:, :], matrix.toarray())


def test_many_meshes_leave_few_spaces_alive_without_the_collector():
    def live_spaces():
        return sum(type(each) is Space for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = live_spaces()
        for count in range(1, 3 * serial._KEPT_SPACES):
            assemble_serial(half_square(count), 1, np.ones((4, count**2, 1)))
        assert live_spaces() <= before + serial._KEPT_SPACES
    finally:
        gc.enable()
