import numpy as np
import openpyxl
import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.reading.notes import InputWarning
from hmm_helmholtz.reading.tables.loading import read_table
from hmm_helmholtz.reading.tables.probes import read_probes


def save(folder, **sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_material_below_a_title_and_beside_a_margin(tmp_path):
    rows = [["Titania; batch 4"], [], [None, "Wavelength\n(mm)", "ε'", "tan δ"]]
    rows += [[None, 2, 90, 0.01], [], [None, 4, "80,5", "0,02"]]
    with pytest.raises(hh.InputError, match="sheet 'a': line 6: the comma"):
        hh.load_material(save(tmp_path, a=rows), "mm")
    rows[-1] = [None, 4, "80", 0.02]
    material = hh.load_material(save(tmp_path, a=rows), "mm")
    assert material(np.pi / np.array([1, 2])) == pytest.approx([90 + 0.9j, 80 + 1.6j])


def test_rows_keep_their_numbers(tmp_path):
    path = save(tmp_path, a=[[], [None, 1, 2], [], [None, 3, 0.1]])
    (block,) = read_table(path, lambda heading: None, ("x", "y"))
    assert block.lines.tolist() == [2, 4]
    assert block["y"].values.tolist() == [2, 0.1]


def test_further_sheets_are_named(tmp_path):
    path = save(tmp_path, near=[["x (cm)", "y (cm)"], [1, 2]], far=[["x", "y"], [3, 4]])
    with pytest.warns(InputWarning, match="'near' is read, and not 'far'"):
        assert read_probes(path, "mm").tolist() == [[10, 20]]


def test_a_formula_without_a_result_is_no_empty_row(tmp_path):
    path = save(tmp_path, a=[["x", "y"], [1, 2], ["=A2+1", "=B2"]])
    with pytest.raises(hh.InputError, match=r"line 3.*open and save"):
        read_probes(path, "mm")


def test_a_workbook_that_is_cut_off_or_missing(tmp_path):
    path = save(tmp_path, a=[[1, 2]])
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(hh.InputError, match="damaged"):
        read_probes(path, "mm")
    with pytest.raises(hh.InputError, match="check the path"):
        read_probes(tmp_path / "other.xlsx", "mm")
