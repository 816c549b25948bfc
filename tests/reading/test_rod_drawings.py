"""Rods from DXF and GDSII drawings."""

import ezdxf
import gdstk
import numpy as np
import pytest

import hmm_helmholtz as hh

CENTRES = np.array([(0, 0), (420, 11.5), (840, 0), (-7, 420)])
TURNS = [0, 30, 90, 125]
SIZES = [(150, 90), (150, 60), (140, 100), (120, 80)]
ENDINGS = pytest.mark.parametrize("ending", ["dxf", "gds"])


def exported(path, rod, table=None, **keys):
    crystal = hh.Crystal(420, rod, permittivity=9, table=table, site=(0, 0), **keys)
    body = None if table else hh.Rectangle((1260, 1260))
    hh.export_rods(hh.Problem(crystal, body), path, "nm")
    return path


def rows(table):
    """x, y and the numbers of each rod, sorted."""
    found = np.column_stack(list(table.to_dict().values()))
    return found[np.lexsort(found.round(3).T[::-1])]


@ENDINGS
@pytest.mark.parametrize(
    ("rod", "numbers"),
    [
        (hh.Disk(1), {"radius": [100, 120.5, 33.3, 150]}),
        (hh.Ellipse((1, 1)), {"semi_axes": SIZES, "rotation": TURNS}),
        (hh.Rectangle((1, 1)), {"size": SIZES, "rotation": TURNS}),
        (hh.Ellipse((1, 1)), {"semi_axes": (60, 90), "rotation": 0}),
        (hh.Rectangle((1, 1)), {"size": (90, 90), "rotation": 20}),
    ],
)
def test_an_export_comes_back(tmp_path, ending, rod, numbers):
    table = hh.RodTable(CENTRES, **numbers)
    back = hh.load_rods(exported(tmp_path / f"a.{ending}", rod, table), "nm")
    assert back.numbers.keys() == numbers.keys()
    assert rows(back) == pytest.approx(
        rows(table), abs=1e-9 if ending == "dxf" else 0.01
    )


@ENDINGS
def test_a_case_needs_no_more_than_its_drawing(tmp_path, ending):
    path = exported(tmp_path / f"a.{ending}", hh.Disk(120), interfaces=[hh.Disk(50)])
    rod = {"table": str(path), "permittivity": 9}
    case = {"unit": "µm", "wave": {"wavenumber": 1}, "rod": rod}
    with pytest.warns(hh.InputWarning, match="is read, and not (INTERFACES|2)"):
        crystal = hh.load_case(case).crystal
    assert (crystal.lattice, crystal.period) == ("square", pytest.approx(0.42))
    assert crystal.table.numbers["radius"] == pytest.approx([0.12] * 9)
    rod["layer"] = "interfaces" if ending == "dxf" else 2
    assert hh.load_case(case).crystal.rod.radius == pytest.approx(0.05)
    rod["shape"] = "rectangle"
    with pytest.raises(hh.InputError, match="it draws disks"):
        hh.load_case(case)


def test_blocks_arrays_and_mirrors_of_dxf(tmp_path):
    drawing = ezdxf.new(units=5)
    drawing.blocks.new("ROD", base_point=(1, 0)).add_circle((2, 0), 0.25)
    drawing.blocks.new("WIDE").add_blockref("ROD", (0, 0), {"xscale": 2})
    space = drawing.modelspace()
    array = space.add_blockref("WIDE", (10, 0), {"rotation": 90, "layer": "Holes"})
    array.grid(size=(1, 2), spacing=(1, 3))
    style = {"layer": "Holes"}
    space.add_circle((4, 1), 0.1, style | {"extrusion": (0, 0, -1)})
    space.add_lwpolyline([(0, 0, 1), (1, 0, 1)], "xyb", close=True, dxfattribs=style)
    space.add_text("mask 3")
    drawing.saveas(tmp_path / "a.dxf")
    expected = [(-40, 10, 1, 1), (5, 0, 5, 5), (100, 20, 2.5, 5), (100, 50, 2.5, 5)]
    found = rows(hh.load_rods(tmp_path / "a.dxf", "mm"))
    assert found == pytest.approx(np.c_[expected, np.zeros(4)], abs=2e-3)


def test_references_arrays_and_mirrors_of_gdsii(tmp_path):
    library = gdstk.Library(unit=1e-3, precision=1e-8)
    rod = gdstk.rectangle((-2, -1), (2, 1), layer=7).rotate(np.pi / 6).translate(0, 5)
    cell = library.new_cell("ROD").add(rod)
    array = gdstk.Reference(cell, (100, 0), np.pi / 2, 2, True, 2, 1, (30, 0))
    top = library.new_cell("TOP").add(array)
    library.write_gds(tmp_path / "a.gds")
    centres = sorted(tuple(p.points.mean(axis=0)) for p in top.get_polygons())
    expected = [(*centre, 8, 4, 60) for centre in centres]
    assert rows(hh.load_rods(tmp_path / "a.gds")) == pytest.approx(
        np.array(expected), abs=1e-3
    )
    top.add(gdstk.rectangle((0, 0), (200, 200)))
    library.write_gds(tmp_path / "a.gds")
    with pytest.raises(hh.InputError, match="layers 0, 7; name that of the rods"):
        hh.load_rods(tmp_path / "a.gds")
    assert len(hh.load_rods(tmp_path / "a.gds", layer=7)) == 2


@ENDINGS
@pytest.mark.parametrize(
    "rod",
    [
        hh.Polygon([(0, 0), (100, 0), (130, 50), (30, 50)]),
        hh.Polygon(100 * np.exp(1j * np.pi / 4 * np.arange(8))[:, None].view(float)),
        hh.Region([hh.Disk(150)], holes=[hh.Disk(40, center=(50, 0))]),
        hh.Region([hh.Disk(100), hh.Disk(100, center=(10, 0))]),
    ],
)
def test_what_a_table_cannot_hold_is_refused_with_its_place(tmp_path, ending, rod):
    with pytest.raises(hh.InputError, match=r"outline at \(.*\) nm .*a table h"):
        hh.load_rods(exported(tmp_path / f"a.{ending}", rod), "nm")


def test_a_coarse_polygon_is_a_disk_if_the_shape_says_so(tmp_path):
    library = gdstk.Library()
    library.new_cell("TOP").add(gdstk.ellipse((3, 1), 0.2, tolerance=0.01))
    library.write_gds(tmp_path / "a.gds")
    with pytest.warns(hh.InputWarning, match="more area"):
        table = hh.load_rods(tmp_path / "a.gds", shape="disk")
    assert rows(table)[0] == pytest.approx([3, 1, 0.2], abs=1e-3)


def test_open_curves_cycles_and_vast_arrays_are_refused(tmp_path):
    def refused(message, draw):
        drawing = ezdxf.new(units=4)
        drawing.blocks.new("A").add_circle((0, 0), 1)
        drawing.modelspace().add_blockref("A", (0, 0))
        draw(drawing.blocks["A"], drawing.modelspace())
        drawing.saveas(tmp_path / "a.dxf")
        with pytest.raises(hh.InputError, match=message):
            hh.load_rods(tmp_path / "a.dxf")

    refused("not closed", lambda _, space: space.add_arc((5, 0), 1, 0, 180))
    refused("hold themselves", lambda block, _: block.add_blockref("A", (3, 0)))
    refused("limit", lambda _, space: space[0].grid((9999, 9999), (3, 3)))


@ENDINGS
def test_a_file_that_is_cut_off_is_refused(tmp_path, ending):
    path = exported(tmp_path / f"a.{ending}", hh.Disk(120))
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(hh.InputError, match="damaged"):
        hh.load_rods(path)
