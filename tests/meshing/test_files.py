"""Users' gmsh files. Each test makes its own."""

import gmsh
import numpy as np
import pytest
from closed_forms import disk_a, disk_mu, rectangle_mu
from setups import RING, ROOT, deviation, mie, round_rods, scattered_points

import hmm_helmholtz as hh

EPSILON, K = 200 + 5j, 0.5
SQUARE = (
    'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMax = 0.3;'
)
GROUPS = """BooleanFragments{ Surface{1, 2}; Delete; }{}
host() = Surface{:}; host() -= {2};
Physical Surface("rod", 7) = {2}; Physical Surface("host", 8) = {host()};"""
SQUARE_ROD = SQUARE + "Rectangle(2) = {0.125, 0.25, 0, 0.5, 0.5};" + GROUPS
DISK_ROD = SQUARE + "Disk(2) = {0.5, 0.5, 0, 0.3};" + GROUPS


def geo(folder, text):
    (path := folder / "my mesh é.geo").write_text(text + "\n")
    return path


def msh(folder, text, version=4.1, binary=0, order=1, edit=None, dimension=2):
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.merge(str(geo(folder, text)))
        gmsh.model.mesh.generate(dimension)
        gmsh.model.mesh.setOrder(order)
        if edit:
            edit()
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(path := folder / "my mesh é.msh"))
    finally:
        gmsh.finalize()
    return path


def cell(path, groups=("rod",), **settings):
    return hh.solve_cell(
        hh.Crystal(1, hh.MeshFile(path, groups), permittivity=EPSILON),
        K,
        hh.Solver(**settings),
    )


def assert_square_rod(material):
    assert deviation(material.a_eff[0], np.eye(2) / np.sqrt(3)) < 1e-4
    assert material.mu_eff[0] == pytest.approx(
        rectangle_mu(0.5, 0.5, K, EPSILON), rel=1e-4
    )


@pytest.mark.parametrize(
    ("version", "binary", "order"), [(2.2, 0, 1), (2.2, 1, 2), (4.1, 0, 2), (4.1, 1, 1)]
)
def test_formats_with_a_group_over_everything_and_a_coarse_mesh(
    tmp_path, version, binary, order
):
    text = SQUARE_ROD + 'Physical Surface("all", 1) = {Surface{:}};'
    assert_square_rod(
        cell(msh(tmp_path, text, version, binary, order), [7] if binary else ["Rod"])
    )


def test_any_size_and_position_with_rounding_unused_nodes_and_gaps_in_tags(tmp_path):
    def edit():
        tags, points, _ = gmsh.model.mesh.getNodes()
        noise = (
            1e-11 * np.random.default_rng(0).uniform(-1, 1, (len(tags), 3)) * [1, 1, 0]
        )
        for tag, point in zip(tags, points.reshape(-1, 3) + noise):
            gmsh.model.mesh.setNode(tag, 5e-7 * (point + np.array([3, -8, 0])), [])
        gmsh.model.mesh.renumberNodes(tags, 3 * tags + 100)
        gmsh.model.mesh.addNodes(2, 2, [99999], [1, 1, 1])

    assert_square_rod(cell(msh(tmp_path, SQUARE_ROD, edit=edit)))


@pytest.mark.parametrize("corner", [(0, 0), (1, 0), (1, 1)])
def test_sides_whose_nodes_do_not_match(tmp_path, corner):
    box = ", ".join(str(value + step) for step in (-0.1, 0.1) for value in (*corner, 0))
    path = msh(
        tmp_path, SQUARE_ROD + f"MeshSize{{Point In BoundingBox{{{box}}}}} = 0.04;"
    )
    assert_square_rod(cell(path))
    assert deviation(cell(path, tolerance=1e-6).a_eff[0], np.eye(2) / np.sqrt(3)) < 1e-6


def test_second_order_triangles_follow_the_circle(tmp_path):
    flat, curved = (
        cell(msh(tmp_path, DISK_ROD + "Mesh.MeshSizeMax = 0.1;", order=n))
        for n in (1, 2)
    )
    assert (
        abs(curved.mu_eff[0] / disk_mu(0.3, K, EPSILON) - 1)
        < 1e-3
        < abs(flat.mu_eff[0] / curved.mu_eff[0] - 1)
    )


def test_a_rod_cut_by_the_border_is_the_same_crystal_shifted():
    cut = hh.MeshFile(ROOT / "meshes/corner_rod_cell.geo", ["rod"])
    crystals = (
        round_rods(origin=(0.005, 0.005)),
        hh.Crystal(0.01, cut, scaled_permittivity=1.6 + 0.08j, origin=(0, 0)),
    )
    whole, shifted = (
        hh.solve(hh.Problem(crystal, hh.Disk(0.5)), 6) for crystal in crystals
    )
    points = scattered_points(2000, -0.3, 0.3)
    assert shifted.a_eff[0, 0] == pytest.approx(disk_a(0.3), rel=1e-5)
    first_order = [s.field(points) - s.field(points, 0) for s in (whole, shifted)]
    assert deviation(*first_order) < 5e-3
    assert deviation(shifted.field(points), whole.field(points)) < 1e-3


def test_a_split_ring_from_a_file_equals_one_from_shapes():
    ring = hh.Region(
        [hh.Disk(0.4)], [hh.Disk(0.25), hh.Rectangle((0.5, 0.1), center=(0.25, 0))]
    )
    drawn, read = (
        hh.solve_cell(hh.Crystal(1, ring, permittivity=EPSILON), K),
        cell(ROOT / "meshes/split_ring_cell.geo"),
    )
    assert deviation(read.a_eff, drawn.a_eff) < 1e-4
    assert deviation(read.mu_eff, drawn.mu_eff) < 1e-4


@pytest.mark.parametrize("boundary", ["open", "impedance"])
def test_a_macro_mesh_against_the_bessel_series(tmp_path, boundary):
    text = (
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 0.9}; Disk(2) = {0, 0, 0, 0.5};'
        + GROUPS
    )
    path = (
        geo(tmp_path, text)
        if boundary == "open"
        else msh(tmp_path, text + "Mesh.MeshSizeMax = 0.15;", order=2)
    )
    solution = hh.solve(
        hh.Problem(round_rods(), hh.MeshFile(path, ["rod"]), boundary=boundary), 6.7
    )
    exact = mie(6.7, wall=0.9 if boundary == "impedance" else None)
    assert deviation(solution.macro(RING), exact.field(RING)) < 1e-3


def test_the_resolved_method_takes_mesh_files(tmp_path):
    prism = (
        hh.MeshFile(ROOT / "meshes/prism_domain.geo", ["crystal"]),
        hh.Polygon([(-0.5, -0.5), (0.5, -0.5), (-0.5, 0.5)]),
    )
    rods = hh.MeshFile(geo(tmp_path, DISK_ROD), ["rod"]), hh.Disk(0.075)
    read, drawn = (
        hh.solve(
            hh.Problem(hh.Crystal(0.25, rod, permittivity=25 + 1j), shape),
            5,
            hh.Solver(method="resolved"),
        )
        for rod, shape in zip(rods, prism)
    )
    assert deviation(read.field(RING), drawn.field(RING)) < 1e-3


RING_ROD = """Disk(3) = {.5, .5, 0, .4}; Disk(4) = {.5, .5, 0, .2};
BooleanDifference(2) = {Surface{3}; Delete;}{Surface{4}; Delete;};"""


@pytest.mark.parametrize("make", [geo, msh])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            DISK_ROD.replace('"rod"', '"pin"'),
            r"no physical surface 'rod'; the file has 'pin' \(7\), 'host' \(8\)",
        ),
        (
            DISK_ROD.replace("BooleanFragments{ Surface{1, 2}; Delete; }{}", ""),
            "do not share an interface",
        ),
        (DISK_ROD.replace("0, 1, 1}", "0, 1.2, 1}"), "not square"),
        (
            DISK_ROD.replace(
                "Rectangle(1) = {0, 0, 0, 1, 1}", "Disk(1) = {.5, .5, 0, .5}"
            ),
            "not square",
        ),
        (SQUARE + RING_ROD + GROUPS, "host is not connected"),
        (SQUARE + "Rectangle(2) = {0, 0.4, 0, 1, 0.2};" + GROUPS, "join across cells"),
        (SQUARE + "Rectangle(2) = {0, 0.4, 0, 0.5, 0.2};" + GROUPS, "not periodic"),
        (
            'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};'
            'Physical Volume("rod") = {1};',
            "three-dimensional",
        ),
    ],
)
def test_refusals(tmp_path, make, text, message):
    path = msh(tmp_path, text, dimension=3) if make is msh else geo(tmp_path, text)
    with pytest.raises(hh.InputError, match=message):
        cell(path)


@pytest.mark.parametrize(
    ("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]
)
def test_missing_and_cut_off_files(tmp_path, version, binary):
    with pytest.raises(hh.InputError, match="cannot be read"):
        cell(tmp_path / "none.msh")
    data = (path := msh(tmp_path, DISK_ROD, version, binary)).read_bytes()
    for length in (
        *range(20, len(data) - 2, len(data) // 40),
        data.index(b"$Elements"),
        data.index(b"$EndNodes") + 6,
        -5,
    ):
        path.write_bytes(data[:length])
        with pytest.raises(hh.InputError, match="cut off"):
            cell(path)


@pytest.mark.parametrize(
    ("text", "encoding", "message"),
    [
        (DISK_ROD + "Mesh.MeshSizeMax = 1e-5;", "utf-8", "elements of size 1e-05"),
        (DISK_ROD.replace('host"', 'außen"'), "cp1252", "UTF-8"),
        (DISK_ROD, "utf-16-le", "UTF-8"),
    ],
    ids=["size", "cp1252", "utf-16"],
)
def test_scripts_that_gmsh_would_not_come_back_from(tmp_path, text, encoding, message):
    (path := tmp_path / "cell.geo").write_bytes(f"{text}\n".encode(encoding))
    with pytest.raises(hh.InputError, match=message):
        hh.solve_cell(
            hh.Crystal(1, hh.MeshFile(path, ["rod"]), permittivity=EPSILON), K
        )
