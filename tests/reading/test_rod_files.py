import numpy as np
import openpyxl
import pytest

import hmm_helmholtz as hh


@pytest.mark.parametrize(
    "text",
    [
        "x,y,radius,permittivity\n0,1.5,0.25,12+1i\n2,0,0.5,9\n",
        "Rods\nid;X (mm);Y (mm);Diameter (µm);eps_real;eps_imag\n"
        "1;0;1,5;500;12;1\n2;2;0;1000;9;0\n",
        "# lengths in cm\nx y r permittivity_real permittivity_imag\n"
        "0 .15 .025 12 1\n.2 0 .05 9 0\n",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    (path := tmp_path / "rods.csv").write_text(text, encoding="utf-16")
    columns = hh.load_rods(path, "mm").to_dict()
    assert np.allclose(
        [columns[name] for name in ("x", "y", "radius", "permittivity")],
        [[0, 2], [1.5, 0], [0.25, 0.5], [12 + 1j, 9]],
    )


def test_a_case_from_a_workbook_names_its_field_and_the_rows_that_overlap(tmp_path):
    def case(second):
        book = openpyxl.Workbook()
        for row in (["x (mm)", "y (mm)", "radius (mm)"], [0, 0, 1], [second, 0, 0.5]):
            book.active.append(row)
        book.save(tmp_path / "rods.xlsx")
        rod = {"shape": "disk", "table": str(tmp_path / "rods.xlsx"), "permittivity": 9}
        wave = {"frequency": "20 GHz", "polarization": "TM", "waist": 9}
        return {
            "wave": wave,
            "rod": rod,
            "output": {"lines": [{"points": [[5, -9], [5, 9]]}]},
        }

    result = hh.run_case(case(3), tmp_path / "out", json_only=True)
    (entry,) = result["results"]
    assert (result["unit"], result["polarization"], entry["method"]) == (
        "mm",
        "E",
        "resolved",
    )
    again = hh.run_case(
        tmp_path / "out/result.json", tmp_path / "again", json_only=True
    )
    assert again["results"][0]["power"] == pytest.approx(entry["power"])
    with pytest.raises(hh.InputError, match="rows 2 and 3"):
        hh.run_case(case(1.4), tmp_path / "out")


def test_a_length_without_the_unit_of_the_others_is_refused(tmp_path):
    (path := tmp_path / "rods.csv").write_text("x (µm),y (µm),radius\n0,0,1\n")
    with pytest.raises(hh.InputError, match="radius has no unit"):
        hh.load_rods(path, "mm")
