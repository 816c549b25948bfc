import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from setups import scattered_points

import hmm_helmholtz as hh
from hmm_helmholtz.meshing import triangle
from hmm_helmholtz.meshing.mesh import build_mesh
from hmm_helmholtz.meshing.region import MeshRegion
from hmm_helmholtz.problem.geometry.figures import holds_cells, misses_cells
from hmm_helmholtz.problem.geometry.shapes import figure_of

SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
ANGLES = np.arange(6) * np.pi / 3
HEXAGON = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) / 2
CELLS = [SQUARE, SQUARE * (1, 0.5), HEXAGON]
ORIGIN = np.zeros((1, 2))


def points_in(corners):
    steps = np.linspace(0, 1, 30)[:, None, None]
    rim = (1 - steps) * corners + steps * np.roll(corners, 1, axis=0)
    return (steps * rim.reshape(-1, 2)).reshape(-1, 2)


@given(st.integers(0, 10**6))
def test_cells_agree_with_dense_sampling(seed):
    rng = np.random.default_rng(seed)
    here, there = map(tuple, rng.uniform(-0.5, 0.5, (2, 2)))
    hole = hh.Ellipse(tuple(rng.uniform(0.05, 0.4, 2)), center=here, rotation=seed)
    slit = hh.Rectangle((3, 0.03), center=there, rotation=seed / 7)
    halves = [hh.Rectangle((1, 2), center=(x, 0)) for x in (-0.5, 0.5)]
    figure = figure_of(hh.Region(halves, [hole, slit]))
    centres = scattered_points(10, -1.3, 1.3, seed)
    corners = 0.3 * CELLS[seed % 3]
    inner, outer = (
        np.array([figure.contains(c + scale * points_in(corners)) for c in centres])
        for scale in (0.999, 1.2)
    )
    held = holds_cells(figure, centres, corners)
    assert (held <= inner.all(axis=1)).all()
    assert (held >= outer.all(axis=1)).all()
    assert not inner[misses_cells(figure, centres, corners)].any()


def test_cells_in_and_around_a_ring_agree_with_their_distances():
    centres = scattered_points(20_000, -1.2, 1.2, 0)
    half = 0.02 * (1 - 1e-4)
    nearest = np.linalg.norm((abs(centres) - half).clip(min=0), axis=1)
    farthest = np.linalg.norm(abs(centres) + half, axis=1)
    disk = figure_of(hh.Disk(1))
    ring = figure_of(hh.Region([hh.Disk(1)], [hh.Disk(0.5)]))
    cells = centres, 0.04 * SQUARE
    assert (holds_cells(disk, *cells) == (farthest < 1)).all()
    assert (misses_cells(disk, *cells) == (nearest > 1)).all()
    assert (holds_cells(ring, *cells) == (farthest < 1) & (nearest > 0.5)).all()
    assert (misses_cells(ring, *cells) == (nearest > 1) | (farthest < 0.5)).all()
    copy = pickle.loads(pickle.dumps(ring))
    assert (holds_cells(copy, *cells) == holds_cells(ring, *cells)).all()


@pytest.mark.parametrize("corners", CELLS)
@pytest.mark.parametrize(("change", "forgiven"), [(0, 1), (5e-5, 1), (2e-4, 0)])
def test_a_shared_edge_is_forgiven_its_rounding(corners, change, forgiven):
    figure = figure_of(hh.Polygon(corners))
    above = np.array([[0, np.ptp(corners[:, 1])]])
    assert holds_cells(figure, ORIGIN, (1 + change) * corners) == forgiven
    assert misses_cells(figure, above, (1 + change) * corners) == forgiven


def test_a_seam_is_no_gap_but_the_space_between_four_disks_is():
    left = hh.Polygon([(-2, -2), (0, -2), (0, 2), (-2, 2)], rotation=17)
    right = hh.Polygon([(0, -1.3), (2, -1.3), (2, 1.7), (0, 1.7)], rotation=17)
    assert holds_cells(figure_of(hh.Region([left, right])), ORIGIN, SQUARE)
    for radius, closed in ((0.70, False), (0.71, True)):
        disks = hh.Region([hh.Disk(radius, center=tuple(c)) for c in SQUARE])
        assert holds_cells(figure_of(disks), ORIGIN + 0.1, SQUARE / 2) == closed


@pytest.mark.parametrize("order", [2, 3, 4])
def test_cells_follow_the_curved_edge_of_a_mesh(order):
    x, y = triangle.nodes(order).T
    nodes = np.column_stack([x, y - 0.4 * x * (1 - x - y)])  # lowest at (0.5, −0.1)
    mesh = build_mesh(np.array([[0, 1, 2]]), nodes[None], np.zeros(1, dtype=int))
    region = MeshRegion(mesh, np.ones(1, dtype=bool))
    shifts = np.array([[0, 1e-5], [0, -1e-5]])
    resting = np.array([0.5, 0.05 - 0.4 * 0.45 * 0.55]) + shifts
    hanging = np.array([0.5, -0.15]) + shifts
    assert holds_cells(region, resting, 0.1 * SQUARE).tolist() == [True, False]
    assert misses_cells(region, hanging, 0.1 * SQUARE).tolist() == [False, True]


def test_a_mesh_region_may_have_holes_and_parts_that_touch_at_a_corner():
    board = np.ones((7, 7), dtype=bool)
    board[1:6, 1:6] = False
    board[3, 3] = board[2, 2] = board[1, 1] = board[4, 2] = True
    centres = np.argwhere(np.ones_like(board))
    halves = np.array([SQUARE[[0, 1, 2]], SQUARE[[0, 2, 3]]])
    nodes = (centres[:, None, None] + halves).reshape(-1, 3, 2)
    vertices = ((nodes + 0.5) @ [8, 1]).astype(int)
    mesh = build_mesh(vertices, nodes, np.zeros(len(nodes), dtype=int))
    region = MeshRegion(mesh, np.repeat(board.ravel(), 2))
    assert (holds_cells(region, centres, SQUARE) == board.ravel()).all()
    assert (misses_cells(region, centres, SQUARE) == ~board.ravel()).all()
