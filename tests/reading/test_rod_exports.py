"""Tables of rods as other programs write them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import hmm_helmholtz as hh

RODS = pd.DataFrame(
    {
        "x": [0.5, 4.5, 8.5, 0.5],
        "y": [1.5, 1.5, 1.5, 5.5],
        "radius": [1, 1.25, 0.75, 1.5],
    }
)


def load(folder, text, warning=None, **options):
    """The table; there must be a warning like that, or else none."""
    (path := folder / "rods.csv").write_text(text)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = hh.load_rods(path, "mm", **options)
    said = " ".join(str(each.message) for each in caught)
    assert warning in said if warning else not said
    return table


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (RODS.to_csv(), None),
        (RODS.reset_index().to_csv(index=False), None),
        (pd.concat([RODS, RODS.describe()]).to_csv(), "'75%' on line 12"),
        (pd.concat([RODS.agg(["mean"]), RODS]).to_csv(sep="\t"), "'mean' on line 2"),
        (RODS.to_csv(index=False) + "Total:,10,4.5\n", "'Total:' on line 6"),
        (RODS.assign(Label="Mean").to_csv(), None),
        (RODS.assign(Label="a").to_csv() + "5,3.8,2,0.3,SD\n", "'SD' on line 6"),
        (RODS.assign(label=[1, 1, 2, 2]).to_csv(), "'label' is not used"),
        (RODS.assign(index=[3, 3, 2, 2]).to_csv(), "'index' is not used"),
        (RODS.set_index(RODS.x / 7).to_csv(index_label=""), "without a heading"),
        (RODS.assign(Diameter=2 * RODS.radius).to_csv(), None),
        (RODS.to_csv(header=["xc", "yc", "r"]), None),
        (RODS[["x", "y"]].to_csv(header=[0, 1], index=False), "taken for a header"),
        (RODS[["x", "y"]].to_csv(header=[0, 1]), "taken for a header"),
        (RODS[["x", "y"]].to_csv(header=["u", "v"], index=False), "columns for x, y"),
    ],
)
def test_only_rods_become_rods_and_no_number_is_lost_in_silence(
    tmp_path, text, warning
):
    for name, column in load(tmp_path, text, warning).to_dict().items():
        assert column.tolist() == RODS[name].tolist()


def test_rows_that_only_look_like_a_header_or_a_summary_stay(tmp_path):
    assert len(load(tmp_path, "0,1\n0,2\n", "may be a header")) == 2
    assert len(load(tmp_path, "x,y,r\n1,0,.2\n0,1,.2\n-1,0,.2\n0,-1,.2\n0,0,.2\n")) == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RODS.describe().to_csv(), "all its rows are statistics"),
        (RODS.to_csv() + "Keskiarvo,3.5,2.5,1.125\n", "line 6 holds the mean"),
        (RODS.to_csv(index=False) + "14,10,4.5\n", "line 6 holds the sum"),
        (RODS.to_csv(index=False) + "\n8.5,5.5,1.5\n", "line 7 holds the maximum"),
        (RODS.to_csv(header=["u", "v", "w"], index=False), "'u v w', is no header"),
        (RODS.to_csv(header=["east", "y", "r"]), "'east' are known as"),
        (RODS.to_csv(header=[0, 1, 2], index=False), "only numbers the columns"),
        (RODS.assign(diameter=3).to_csv(), "line 2 they disagree"),
        ("centroid-0,centroid-1,centroid-2\n1,2,3\n", "centres of a volume"),
    ],
)
def test_what_is_in_the_way_is_named(tmp_path, text, message):
    with pytest.raises(hh.InputError, match=message):
        load(tmp_path, text)


def test_a_refractive_index_gives_the_permittivity(tmp_path):
    table = load(tmp_path, "x,y,index\n0,0,1.5\n3,0,2\n", "refractive index")
    assert table.numbers["permittivity"].tolist() == [2.25, 4]
    table = load(tmp_path, "x,y,Refractive index,k\n0,0,2,1\n")
    assert table.numbers["permittivity"].tolist() == [3 + 4j]


# An ellipse of 24 × 10 around column 40 and row 25. On the screen it falls to the
# right by 30°, so its tip lies at a higher column and a higher row.
EXPORTS = {
    "ImageJ": " ,Area,X,Y,XM,YM,BX,BY,Width,Height,Major,Minor,Angle,Feret,MinFeret\n"
    "1,188.5,40,25,41,26,29,17,22,15,24,10,150,25,11\n",
    "ImageJ ": " \tXM\tYM\tFeret\tFeretAngle\tMinFeret\n1\t40\t25\t24\t150\t10\n",
    "scikit-image": ",label,centroid-0,centroid-1,axis_major_length,axis_minor_length,"
    "orientation,equivalent_diameter_area\n0,1,25,40,24,10,1.047198,15.492\n",
    "MATLAB": "Area,Centroid_1,Centroid_2,MajorAxisLength,MinorAxisLength,Orientation\n"
    "188.5,40,25,24,10,-30\n",
}


@pytest.mark.parametrize("program", EXPORTS)
def test_image_analysis_gives_the_ellipse_that_was_measured(tmp_path, program):
    table = load(tmp_path, EXPORTS[program], f"as {program.strip()} writes it")
    assert table.centers.tolist() == [[40, 25]]
    assert table.numbers["semi_axes"].tolist() == [[12, 5]]
    assert table.numbers["rotation"] % 180 == pytest.approx([30], abs=1e-3)
    disk = load(tmp_path, EXPORTS[program], "y points down", shape="disk")
    assert disk.numbers == {"radius": pytest.approx([60**0.5], rel=1e-4)}


def test_a_rectangle_has_the_moments_or_the_area_of_its_fitted_ellipse(tmp_path):
    def size(program):
        table = load(tmp_path, EXPORTS[program], program, shape="rectangle")
        return table.numbers["size"][0]

    assert size("MATLAB") ** 2 / 12 == pytest.approx(np.array([12, 5]) ** 2 / 4)
    assert size("ImageJ").prod() == pytest.approx(np.pi * 12 * 5)


def test_a_case_takes_the_sizes_that_suit_its_rod(tmp_path):
    def crystal(text, **rod):
        (tmp_path / "a.csv").write_text(text)
        rod |= {"table": str(tmp_path / "a.csv"), "permittivity": 4}
        case = {"unit": "mm", "wave": {"wavenumber": 1}, "lattice": {"period": 9}}
        with warnings.catch_warnings(action="ignore"):
            return hh.load_case(case | {"rod": rod}).crystal

    boxes = "X,Y,BX,BY,Width,Height\n0,0,-1.5,-1.5,3,3\n"
    assert crystal(boxes, shape="disk").table.numbers == {"radius": [1.5]}
    assert isinstance(crystal(boxes).rod, hh.Rectangle)
    pieces = [{"shape": "disk", "radius": 1}]
    areas = f"x (mm),y (mm),area (cm²)\n0,0,{np.pi / 25}\n"
    assert crystal(areas, pieces=pieces).table.numbers == {"radius": pytest.approx([2])}
    with pytest.raises(hh.InputError, match="gives as 'width' and 'height'"):
        crystal("x,y,width,height\n0,0,1,2\n", shape="disk", radius=1)
