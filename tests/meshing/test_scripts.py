"""A .geo file means what it means to gmsh. Areas are compared with their formulas."""

import gmsh
import numpy as np
import pytest
from setups import RING, SQUARE_CELL, deviation, mie, round_rods

import hmm_helmholtz as hh
from hmm_helmholtz.meshing.files import read_cell, read_domain
from hmm_helmholtz.meshing.gmsh.model import Curving
from hmm_helmholtz.meshing.mesh import HOST, ROD
from hmm_helmholtz.meshing.region import MeshRegion

CURVING = Curving.for_tolerance(1e-3)
OCC = 'SetFactory("OpenCASCADE");\n'
GROUPS = 'Physical Surface("in") = {2}; Physical Surface("out") = {3};\n'
CELL = (
    OCC
    + """DefineConstant[r = 0.35];
Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.5, 0.5, 0, r};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2};};
"""
    + GROUPS
)
BUILT_IN = (
    """Point(9) = {0, 0, 0};
For i In {1:4}
  Point(i) = {0.35 * Cos(i * Pi / 2), 0.35 * Sin(i * Pi / 2), 0, 0.2};
  Point(4 + i) = {i < 3 ? 0.5 : -0.5, (i == 2 || i == 3) ? 0.5 : -0.5, 0, 0.2};
EndFor
For i In {1:4}
  Circle(i) = {i, 9, i % 4 + 1}; Line(4 + i) = {4 + i, 5 + i % 4};
EndFor
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};
Plane Surface(2) = {1}; Plane Surface(3) = {2, 1};
"""
    + GROUPS
)
DISK = np.pi * 0.35**2


def script(folder, text, encoding="utf-8", end="\n"):
    (path := folder / "model.geo").write_text(text + end, encoding)
    return hh.MeshFile(path, ["in"])


def area(mesh, region=ROD):
    return MeshRegion(mesh, mesh.regions == region).polygon(1e-8).area


def assert_disk(file, expected=DISK, tolerance=2e-5):
    mesh = read_cell(file, CURVING, SQUARE_CELL)
    assert area(mesh) == pytest.approx(expected, rel=tolerance)
    assert area(mesh, HOST) == pytest.approx(1 - expected, rel=tolerance)
    return mesh


SAME_DISK = {
    "exit": CELL + "Exit 0;\nDilate {{0, 0, 0}, {2, 1, 1}} {Surface{:};}",
    "mesh and exit": BUILT_IN + 'Mesh 2; SetOrder 2; Save "no/such.msh"; Exit;',
    "recombine": CELL + "Recombine Surface{:}; Mesh.RecombineAll = 1;",
    "transfinite": BUILT_IN + "Transfinite Curve{1:4} = 7; Transfinite Surface{2};",
    "too few nodes": BUILT_IN + "Transfinite Curve{1:4} = 2;",
    "large sizes": CELL + "Mesh.MeshSizeMin = 0.9;",
    "compound": BUILT_IN + "Compound Curve{2, 3}; Compound Surface{2, 3};",
    "meshed compound": BUILT_IN + "Compound Curve{2:3}; Compound Surface{2}; Mesh 2;",
    "partitions": CELL + "Mesh 2; PartitionMesh 3;",
    "overlapping leftover": CELL.replace("Delete;", ""),
    "distant leftover": CELL + "Disk(9) = {4, 0, 0, 1};",
    "host in no group": CELL.replace('Physical Surface("out") = {3};', ""),
    "output and questions": 'Printf("x"); r = GetValue("radius", 0.35);' + CELL,
}


@pytest.mark.parametrize("text", SAME_DISK.values(), ids=SAME_DISK)
def test_lines_that_leave_the_geometry_as_it_is(tmp_path, text):
    assert_disk(script(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark(tmp_path, encoding):
    assert_disk(script(tmp_path, CELL, encoding))


def test_an_include_with_a_macro_and_an_exit_is_followed_when_it_changes(tmp_path):
    (tmp_path / "parts").mkdir()
    file = script(tmp_path, 'Include Sprintf("parts/%g.txt", 1);\nnonsense')
    for radius in (0.2, 0.4):
        macro = f"Macro Size\nr = {radius};\nReturn\nCall Size;\n"
        (tmp_path / "parts/1.txt").write_text(macro + CELL + "Exit;\n")
        assert_disk(file, np.pi * radius**2)


@pytest.mark.parametrize(
    "ending",
    [
        "Mesh.ScalingFactor = 1e-3;",
        "Mesh 2; TransformMesh{1e-3,0,0,0, 0,1e-3,0,0, 0,0,1,0};",
    ],
)
def test_scaling(tmp_path, ending):
    text = CELL + "Mesh.ElementOrder = 4; Mesh.MeshSizeMax = 0.2;" + ending
    mesh = read_domain(script(tmp_path, text), CURVING)
    assert area(mesh, HOST) == pytest.approx(DISK * 1e-6, rel=2e-2)
    assert np.ptp(mesh.vertices, axis=0) == pytest.approx([1e-3, 1e-3])


def save(folder, text):
    """Have gmsh save the script's mesh as saved.msh."""
    read_domain(script(folder, text + 'Mesh 2; Save "saved.msh";\n'), CURVING)
    return hh.MeshFile(folder / "saved.msh", ["in"])


@pytest.mark.parametrize(
    "options",
    ["", "Mesh.RecombineAll = 1;", "Mesh.SecondOrderIncomplete = 1;"],
)
def test_a_merged_mesh_keeps_its_curves(tmp_path, options):
    saved = save(tmp_path, CELL + "Mesh.ElementOrder = 3;" + options)
    direct = assert_disk(saved, tolerance=1e-4)
    merged = read_cell(script(tmp_path, 'Merge "saved.msh";'), CURVING, SQUARE_CELL)
    assert np.array_equal(merged.nodes, direct.nodes)


def test_a_surface_drawn_around_a_merged_mesh(tmp_path):
    rod_alone = BUILT_IN.replace("Plane Surface(3) = {2, 1};", "")
    rod_alone = rod_alone.replace('Physical Surface("out") = {3};', "")
    save(tmp_path, rod_alone + "Mesh.ElementOrder = 3; Mesh.SaveAll = 1;")
    text = 'Merge "saved.msh"; Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};'
    assert_disk(script(tmp_path, text + "Plane Surface(3) = {2, 1};"), tolerance=1e-4)


def test_a_saved_mesh_with_other_line_ends(tmp_path):
    saved = save(tmp_path, CELL + "Mesh.ElementOrder = 3;")
    saved.path.write_bytes(saved.path.read_bytes().replace(b"\n", b"\r"))
    assert_disk(saved, tolerance=1e-4)


def test_save_all_in_format_2_is_named(tmp_path):
    saved = save(tmp_path, CELL + "Mesh.SaveAll = 1; Mesh.MshFileVersion = 2.2;")
    with pytest.raises(hh.InputError, match=r"SaveAll.*format 2\.2"):
        read_cell(saved, CURVING, SQUARE_CELL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CELL + "x = y;", "line 6: Unknown variable 'y'"),
        ("General.Verbosity = 0;\n" + CELL + "x = y;", "line 7: Unknown variable"),
        ("r = -1;" + CELL, r"line 3: .*radius should be positive"),
        (CELL + "If (0)\nr = 1;\n", "line 6: If has no EndIf"),
        ('Include "sizes.geo"; r = size;' + CELL, r"needs .*sizes\.geo"),
        (CELL + 'Error("too wide"); Exit 1;', "too wide"),
        (CELL + 'SystemCall "kill -SEGV $PPID; exit";', "ended abnormally"),
    ],
    ids=["variable", "silenced", "kernel", "block", "include", "own error", "crash"],
)
def test_errors_name_cause_and_line(tmp_path, text, message):
    with pytest.raises(hh.InputError, match=message):
        read_cell(script(tmp_path, text), CURVING, SQUARE_CELL)


def test_a_last_line_without_a_newline(tmp_path):
    assert_disk(script(tmp_path, CELL + "If (r > 1)\nr = 1;\nEndIf", end=""))
    with pytest.warns(UserWarning, match="line 6 ends without a newline"):
        assert_disk(script(tmp_path, CELL + "a = 1; b = 2;", end=""))


def test_a_mesh_of_the_scatterer_alone_against_the_bessel_series(tmp_path):
    file = script(tmp_path, OCC + 'Disk(1) = {0,0,0,0.5}; Physical Surface("in") = 1;')
    solution = hh.solve(hh.Problem(round_rods(), file), 6.7)
    assert deviation(solution.macro(RING), mie(6.7).field(RING)) < 1e-3
    with pytest.raises(hh.InputError, match="surround it with vacuum"):
        hh.solve(hh.Problem(round_rods(), file, boundary="impedance"), 6.7)


def test_a_scatterer_alone_with_a_hole_equals_one_from_shapes(tmp_path):
    text = (
        OCC
        + """Disk(1) = {0, 0, 0, 0.5}; Disk(2) = {0.1, 0, 0, 0.2};
    BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
    Physical Surface("in") = {3};"""
    )
    ring = hh.Region([hh.Disk(0.5)], [hh.Disk(0.2, center=(0.1, 0))])
    read, drawn = (
        hh.solve(hh.Problem(round_rods(), shape), 3).macro(RING)
        for shape in (script(tmp_path, text), ring)
    )
    assert deviation(read, drawn) < 1e-3


@pytest.mark.parametrize("second", ["0.1, 0, 0, 0.2", "0.5, 0, 0, 0.2"])
def test_pieces_of_a_scatterer_that_overlap_are_refused(tmp_path, second):
    text = f"Disk(1) = {{0, 0, 0, 0.5}}; Disk(2) = {{{second}}};"
    file = script(tmp_path, OCC + text + 'Physical Surface("in") = {1, 2};')
    with pytest.raises(hh.InputError, match="do not share an interface"):
        read_domain(file, CURVING)


def test_a_callers_session_and_ours_do_not_change_each_other(tmp_path):
    drawn = hh.Crystal(1, hh.Disk(0.3), permittivity=9)
    alone = hh.solve_cell(drawn, 0.1).a_eff

    def nodes():
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        return gmsh.model.mesh.getNodes()[1]

    gmsh.initialize(interruptible=False)
    try:
        options = {"General.Terminal": 0, "Mesh.Smoothing": 9}
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("mine")
        gmsh.model.occ.addDisk(0, 0, 0, 20, 20)
        gmsh.model.occ.synchronize()
        gmsh.parser.setNumber("r", [0.1])
        before, models = nodes(), gmsh.model.list()
        assert_disk(script(tmp_path, "Mesh.Smoothing = 2;" + CELL))
        assert np.array_equal(hh.solve_cell(drawn, 0.1).a_eff, alone)
        assert {name: gmsh.option.getNumber(name) for name in options} == options
        assert gmsh.model.list() == models
        assert np.array_equal(nodes(), before)
    finally:
        gmsh.finalize()
