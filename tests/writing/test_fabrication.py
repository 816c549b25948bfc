"""DXF and GDSII drawings, read back by their own libraries."""

import ezdxf
import gdstk
import numpy as np
import pytest
import shapely
from setups import ROOT

import hmm_helmholtz as hh


def row_of(rod, period=5, **keys):
    crystal = hh.Crystal(period, rod, permittivity=9, **keys)
    return hh.Problem(crystal, hh.Rectangle((3 * period, period)))


def read_back(problem, folder, unit):
    """The DXF drawing, and the GDSII polygons in µm."""
    for name in ("rods.dxf", "rods.gds"):
        hh.export_rods(problem, folder / name, unit)
    (top,) = gdstk.read_gds(folder / "rods.gds", unit=1e-6).top_level()
    return ezdxf.readfile(folder / "rods.dxf"), top.get_polygons()


@pytest.mark.parametrize(
    ("unit", "code", "microns"), [("mm", 4, 1e3), ("nm", 12, 1e-3)]
)
def test_graded_disks_in_true_units(tmp_path, unit, code, microns):
    problem = row_of(hh.Disk(lambda x: 1.5 + x / 10))
    drawing, polygons = read_back(problem, tmp_path, unit)
    assert drawing.units == code
    circles = sorted((*c.dxf.center.vec2, c.dxf.radius) for c in drawing.modelspace())
    assert np.array(circles) == pytest.approx(
        np.array([(-5, 0, 1), (0, 0, 1.5), (5, 0, 2)])
    )
    areas = sorted(polygon.area() / microns**2 for polygon in polygons)
    assert areas == pytest.approx(np.pi * np.array([1, 1.5, 2]) ** 2, rel=1e-3)


def test_a_table_of_turned_and_shifted_ellipses(tmp_path):
    table = hh.RodTable([(0.2, 0), (5, 0.3)], rotation=[30, 120])
    crystal = hh.Crystal(
        5, hh.Ellipse((2, 1)), permittivity=9, table=table, site=(0, 0)
    )
    drawing, polygons = read_back(hh.Problem(crystal), tmp_path, "µm")
    ellipses = sorted(drawing.modelspace(), key=lambda each: each.dxf.center.x)
    for ellipse, centre, degrees in zip(
        ellipses, table.centers, (30, 120), strict=True
    ):
        assert tuple(ellipse.dxf.center.vec2) == pytest.approx(centre)
        assert ellipse.dxf.major_axis.angle_deg % 180 == pytest.approx(degrees)
        assert (ellipse.dxf.major_axis.magnitude, ellipse.dxf.ratio) == pytest.approx(
            (2, 0.5)
        )
        tip = centre + 1.95 * np.array(
            [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
        )
        assert gdstk.inside([tip], polygons) == (True,)


def test_holes_are_left_out_and_interfaces_have_their_own_layer(tmp_path):
    frame = hh.Region([hh.Rectangle((4, 3))], [hh.Rectangle((1, 1))])
    problem = row_of(frame, interfaces=[hh.Rectangle((2, 2))])
    drawing, polygons = read_back(problem, tmp_path, "µm")
    lines = drawing.modelspace().query("LWPOLYLINE[layer=='RODS']")
    areas = [shapely.Polygon(line.get_points("xy")).area for line in lines]
    assert sorted(areas) == pytest.approx([1] * 3 + [12] * 3, rel=3e-3)
    for layer, area in ((1, 33), (2, 12)):
        own = [polygon.area() for polygon in polygons if polygon.layer == layer]
        assert sum(own) == pytest.approx(area, rel=1e-3)


def test_a_rod_from_a_mesh_file_and_many_equal_ones(tmp_path):
    rod = hh.load_case(ROOT / "demos/split_ring_prism.toml").crystal.rod
    one = sum(p.area() for p in read_back(row_of(rod, 1), tmp_path, "µm")[1]) / 3
    assert 0.05 < one < 0.6
    many = hh.Problem(hh.Crystal(1, rod, permittivity=9), hh.Rectangle((100, 101)))
    hh.export_rods(many, tmp_path / "many.gds", "µm")
    (top,) = gdstk.read_gds(tmp_path / "many.gds").top_level()
    assert top.area() == pytest.approx(10_100 * one, rel=1e-3)


@pytest.mark.parametrize(("lattice", "rods"), [("square", 3), ("hexagonal", 5)])
def test_one_period_of_a_slab(tmp_path, lattice, rods):
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=9, lattice=lattice)
    drawing, polygons = read_back(hh.Problem(crystal, hh.Slab(3)), tmp_path, "mm")
    assert len(drawing.modelspace()) == len(polygons) == rods


def test_rods_that_cross_their_cells_are_drawn_whole(tmp_path):
    (tmp_path / "cell.geo").write_text(
        """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 1, 1};
        Disk(2) = {0, 0.5, 0, 0.3};
        Disk(3) = {1, 0.5, 0, 0.3};
        rod() = BooleanIntersection{Surface{2, 3}; Delete;}{Surface{1};};
        BooleanFragments{Surface{1}; Delete;}{Surface{rod()}; Delete;}
        Physical Surface("rod") = {rod()};
        """
    )
    problem = row_of(hh.MeshFile(tmp_path / "cell.geo", ["rod"]))
    drawing, polygons = read_back(problem, tmp_path, "µm")
    drawn = [shapely.Polygon(line.get_points("xy")) for line in drawing.modelspace()]
    disks = np.pi * 1.5**2 * np.array([0.5, 0.5, 1, 1])  # halves at the two ends
    assert sorted(each.area for each in drawn) == pytest.approx(disks, rel=1e-3)
    assert sorted(each.area() for each in polygons) == pytest.approx(disks, rel=1e-3)


def test_a_case_with_no_unit_is_asked_for_one(tmp_path):
    case = {
        "wave": {"wavenumber": 1},
        "scatterer": {"shape": "disk", "radius": 3},
        "lattice": {"period": 1},
        "rod": {"shape": "disk", "radius": 0.3, "permittivity": 9},
    }
    with pytest.raises(hh.InputError, match='unit = "mm"'):
        hh.run_case(case, tmp_path, "export")
    hh.run_case(case | {"unit": "cm"}, tmp_path, "export")
    assert len(ezdxf.readfile(tmp_path / "rods.dxf").modelspace()) == 16


def test_the_grid_of_gdsii_can_be_chosen(tmp_path):
    problem, path = row_of(hh.Disk(150), 500), tmp_path / "rods.gds"
    for grid, metres in ((None, 1e-11), (5, 5e-9), ("0.002 µm", 2e-9)):
        hh.export_rods(problem, path, "nm", grid=grid)
        assert gdstk.gds_units(path)[1] / metres == pytest.approx(1)
        radii = hh.load_rods(path, "nm").numbers["radius"]
        assert radii == pytest.approx([150] * 3, abs=1e9 * metres / 2)
    for grid, message in (("1 µm", "finer"), (1e-8, "at least"), (-1, "positive")):
        with pytest.raises(hh.InputError, match=message):
            hh.export_rods(problem, path, "nm", grid=grid)
    case = {
        "wave": {"wavenumber": 1},
        "scatterer": {"shape": "disk", "radius": 1},
        "lattice": {"period": "0.4 µm"},
        "rod": {"shape": "disk", "radius": 0.1, "permittivity": 9},
        "output": {"grid": "1 nm"},
    }
    hh.run_case(case, tmp_path, "export")
    assert gdstk.gds_units(path)[1] / 1e-9 == pytest.approx(1)
