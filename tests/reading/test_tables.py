import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmm_helmholtz as hh
from hmm_helmholtz.reading.tables.probes import read_probes

WAVELENGTHS, INDEX = (
    np.array([1.25, 1.5, 2.0]),
    np.array([3.5 + 0.25j, 3.25 + 0.125j, 3 + 0j]),
)
KS = 2 * np.pi / WAVELENGTHS

STYLES = st.fixed_dictionaries(
    {
        "marks": st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,"]),
        "title": st.sampled_from(
            ["", "Silicium, mesuré à 300 K\n\n", "# run 7\n", "sep=;\n"]
        ),
        "newline": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "case": st.sampled_from([str, str.upper, str.title]),
        "falling": st.booleans(),
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]
        ),
    }
)


def save(folder, header, rows, style):
    delimiter, decimal = style["marks"]
    lines = (
        [delimiter.join(map(style["case"], header)).replace("\u039c", "µ")]
        if header
        else []
    )
    lines += [
        delimiter.join(repr(float(v)).replace(".", decimal) for v in row)
        for row in rows
    ]
    text = (style["title"] + "\n".join(lines) + "\n").replace("\n", style["newline"])
    (path := folder / "table.csv").write_bytes(text.encode(style["encoding"]))
    return path


@given(STYLES, st.sampled_from(["µm", "um"]))
def test_a_material_reads_the_same_however_it_was_saved(tmp_path_factory, style, unit):
    rows = np.c_[WAVELENGTHS, INDEX.real, INDEX.imag][:: -1 if style["falling"] else 1]
    path = save(
        tmp_path_factory.mktemp("table"),
        [f"wavelength ({unit})", "n", "k"],
        rows,
        style,
    )
    assert hh.load_material(path, "nm")(KS / 1000) == pytest.approx(INDEX**2)


@given(
    STYLES,
    st.booleans(),
    st.lists(st.tuples(*[st.integers(-999, 999).map(lambda v: v / 4)] * 2), min_size=1),
)
def test_probes_read_the_same_however_they_were_saved(
    tmp_path_factory, style, has_header, points
):
    path = save(
        tmp_path_factory.mktemp("table"), ["x", "y"] * has_header, points, style
    )
    assert read_probes(path, None).tolist() == [list(point) for point in points]


@pytest.mark.filterwarnings("ignore:.*not in UTF-8")
@given(
    st.binary(max_size=40) | st.text('xy,;.\n\t 019-e"', max_size=40).map(str.encode)
)
def test_any_bytes_give_finite_probes_or_an_input_error(tmp_path_factory, data):
    (path := tmp_path_factory.mktemp("table") / "table.csv").write_bytes(data)
    try:
        assert np.isfinite(read_probes(path, None)).all()
    except hh.InputError as error:
        assert "table.csv" in str(error)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "wl,n\n1.25,3.5\n1.5,3.25\n2,3\n\nwl,k\n1.25,0.25\n1.5,0.125\n2,0\n"),
        (
            "a.csv",
            "k;n;lambda_nm;note\n0,25;3,5;1250;ok\n0,125;3,25;1500\n;;;\n0;3;2000\n",
        ),
        (
            "a.csv",
            "wavelength,n,k\n# m,-,-\n"
            "1.25*10^-6,3.5,0.25\n1.5×10⁻⁶,3.25,0.125\n2e-6,3,0\n",
        ),
        (
            "a.csv",
            "wl,n,k\n# wavelength (nm),n,k\n1.25,3.5,0.25\n1.5,3.25,0.125\n2,3,0\n",
        ),
        (
            "a.csv",
            "wl,n,eps1,eps2\n1.25,3.5,12.1875,1.75\n1.5,3.25,10.546875,0.8125\n2,3,9,0\n",
        ),
        (
            "a.csv",
            "wavelength,eps\nnm,\n"
            "1250,12.1875+1.75i\n1500,10.546875 + 0.8125j\n2000,9\n",
        ),
        (
            "a.txt",
            "# f [THz]  Re(ε)  Im(ε)\n239.8339664 12.1875 1.75\n"
            "199.861638667 10.546875 0.8125\n149.896229 9 0\n",
        ),
        (
            "a.yml",
            "DATA:\n  - type: tabulated nk\n    data: |\n"
            "      1.25 3.5 0.25\n      1.5 3.25 0.125\n      2 3 0\n",
        ),
    ],
)
def test_other_layouts(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    material = hh.load_material(tmp_path / name, "µm")
    assert material(KS) == pytest.approx(INDEX**2)
    with pytest.raises(hh.InputError, match=f"outside the table {name}"):
        hh.solve_cell(
            hh.Crystal(0.1, hh.Disk(0.03), permittivity=material), [KS[1], 1.01 * KS[0]]
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wl,n,k\n1,5,3,5,0,1\n", "line 2 has 6 values for the 3 columns"),
        ("wl;n;k\n1,500;3;0\n", "decimals or thousands"),
        ("wl;n;k\n1.500;3,5;0\n", "decimals or thousands"),
        ("wl,n,k\n1,3,0\n2,n/a,0\n", "line 3 has 'n/a' where n needs a number"),
        ("wl,n,k\n1,3,0\n1,4,0\n", "repeats a frequency"),
        ("wl,n,k\n1,3,-0.1\n", "negative"),
        ("frequency,n,k\n1,3,0\n", "needs its unit"),
        ("1,3,0\n2,3,0\n", "needs a header"),
        ("wl,n,eps_imag\n1,3,0.1\n", "n does not go with eps_imag"),
        ("wl,n,k (1/cm)\n1,3,0.1\n", "pure number"),
        ("wl,n,k\n1,3,0\n#DIV/0!,3,0\n", "line 3"),
        ("wl,n,k\n1,3,0\n2,3,0\nwl,n,k\n1.2,2,0\n1.8,2,0\n", "same range"),
        ("wl,n,loss\n1,3,0.1\n", "'loss' is not known"),
    ],
)
def test_ambiguous_tables_are_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(hh.InputError, match=message):
        hh.load_material(tmp_path / "a.csv", "µm")


def test_probe_headings_give_order_and_unit(tmp_path):
    (tmp_path / "a.csv").write_text("y_pos (cm),Probe X [m]\n1,2\n")
    assert read_probes(tmp_path / "a.csv", "mm").tolist() == [[2000, 10]]


@pytest.mark.parametrize(
    "first",
    [
        "x (cm),z (cm)",
        "r,theta",
        "x,y (cm)",
        "3 cm,1 cm",
        "#N/A,1",
        "(1),2",
    ],
)
def test_a_row_that_may_matter_is_not_taken_for_a_title(tmp_path, first):
    (tmp_path / "a.csv").write_text(f"{first}\n1,2\n")
    with pytest.raises(hh.InputError, match=r"a\.csv"):
        read_probes(tmp_path / "a.csv", "mm")


@pytest.mark.parametrize(
    "top",
    [
        "# points in cm",
        "# x, y in cm",
        "# x and y in cm",
        "Unit: cm\nx,y",
        "Probe positions [cm]\n\nx,y",
        "x,y\n% all coordinates in centimetres",
        "# x, y in cm\nx,y",
        "# units: m\nx (cm),y (cm)",
    ],
)
def test_probes_take_the_unit_that_is_stated(tmp_path, top):
    (tmp_path / "a.csv").write_text(f"{top}\n3,4\n")
    assert read_probes(tmp_path / "a.csv", "mm").tolist() == [[30, 40]]


def test_rows_are_counted_before_they_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr("hmm_helmholtz.runtime.limits.PROBES", 300)
    text = "Scan 7\nx,y\n" + "1,2\n\n# 3\n" * 300
    (tmp_path / "a.csv").write_text(text)
    assert len(read_probes(tmp_path / "a.csv", None)) == 300
    (tmp_path / "a.csv").write_text(text + "1,faulty\n")
    with pytest.raises(hh.InputError, match="limit of 300"):
        read_probes(tmp_path / "a.csv", None)
