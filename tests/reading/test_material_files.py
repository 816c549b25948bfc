import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import constants

import hmm_helmholtz as hh
from hmm_helmholtz import InputWarning

pytestmark = pytest.mark.filterwarnings("error")
K_AT_2_GHZ = 2 * np.pi * 2e9 / constants.c / 1000  # in 1/mm


def load(folder, text, unit="mm", name="m.csv"):
    (folder / name).write_text(text)
    return hh.load_material(folder / name, unit)


def formula(number, coefficients, more=""):
    return (
        f"DATA:\n  - type: formula {number}\n    wavelength_range: 0.4 4\n"
        f"    coefficients: {coefficients}\n{more}"
    )


def table(letters, *rows):
    lines = "".join(f"        {row}\n" for row in rows)
    return f"  - type: tabulated {letters}\n    data: |\n{lines}"


@pytest.mark.parametrize(
    ("number", "coefficients", "permittivity"),  # worked by hand, at 2 µm
    [
        (1, "0.5 3 0.5 2 6", 1.5 + 12 / 3.75 - 8 / 32),
        (2, "0.5 3 0.5 2 36", 1.5 + 12 / 3.5 - 8 / 32),
        (3, "5 0.25 2 8 -4", 5 + 1 + 0.5),
        (4, "5 3 2 0.5 2 7 0 3 3 0.5 1", 5 + 12 / 3.75 - 7 / 23 + 1),
        (4, "5 0 0 2 2", 5),
        (5, "3 2 -2 0.125 1", 3.75**2),
        (5, "3", 9),
        (6, "0.25 5 10.25 3 20.25", 1.9**2),
        (7, "3 3.972 7.888392 0.25 0.0625 0.015625", 7.5**2),
        (8, "0.25 0.1875 1 0.0625", 10),
        (9, "6 3 1 2 1.5 0.75", 8),
    ],
)
def test_database_formulas(tmp_path, number, coefficients, permittivity):
    material = load(tmp_path, formula(number, coefficients), "nm", "m.yml")
    assert material(np.full((2, 1), np.pi / 1000)) == pytest.approx(permittivity)
    with pytest.raises(hh.InputError, match=r"covers 0\.4 to 4 µm"):
        material(2 * np.pi / 4001)


def test_a_formula_with_tables(tmp_path):
    text = formula(5, "3 2 -2", table("k", "1 0.5", "2 0.25", "8 0.125"))
    material = load(tmp_path, text, "µm", "m.yml")
    assert material(np.pi) == pytest.approx((3.5 + 0.25j) ** 2)
    assert material(1.5 * np.pi) == pytest.approx((4.125 + 0.375j) ** 2)
    with pytest.raises(hh.InputError, match="covers 1 to 4 µm"):
        material(4 * np.pi)
    longer = load(tmp_path, text + table("n", "5 2", "8 1.5"), "µm", "m.yml")
    expected = np.array([3.5 + 0.25j, 1.5 + 0.125j]) ** 2
    assert longer(np.array([np.pi, np.pi / 4])) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("f (GHz),ε′,ε″", "80,4"),
        ("f/GHz,ε’r,ε”r", "80,4"),
        ("Frequency, GHz,Permittivity,Loss tangent", "80,0.05"),
        ("GHz,Dk,Df", "80,0.05"),
        ("freq_GHz,Dielectric constant (Dk),Dissipation factor (Df)", "80,0.05"),
        ("f [GHz],Relative permittivity (real),Relative permittivity (imag)", "80,4"),
        ("f [GHz],er,tan(δ)", "80,0.05"),
        ("f [GHz],eps',eps'',tan d,mu',mu''", "80,4,0.05,1,0"),
        ("f [GHz],eps", "80 + j4"),
        ("f [GHz],eps_r,σ (mS/cm)", f"80,{40 * 4e9 * np.pi * constants.epsilon_0}"),
        ("! frequency in GHz\nfrequency,e',e''", "80,4"),
        ("Ceramic, 3 mm thick\nUnits: GHz\nf,e',e''", "80,4"),
    ],
)
def test_microwave_headers(tmp_path, header, row):
    material = load(tmp_path, f"{header}\n2,{row}\n3,{row}\nEND\n")
    assert material(K_AT_2_GHZ) == pytest.approx(80 + 4j)


def test_a_constant_conductivity_holds_between_rows(tmp_path):
    material = load(tmp_path, "f (GHz);eps;sigma (S/m)\n1;9;0,5\n10;9;0,5\n")
    loss = 0.5 / (4e9 * np.pi * constants.epsilon_0)
    assert material(K_AT_2_GHZ) == pytest.approx(9 + 1j * loss)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Wavelength / nm n k", 2000),
        ("Wavelength in nm n k", 2000),
        ("# All wavelengths are in nanometres\nwl n k", 2000),
        ("Film: thickness in nm\nlambda (um) Re(n) Im(n)", 2),
        ("1/wavelength (cm-1) n k", 5000),
        ("wavenumber (rad/mm) n k", 1000 * np.pi),
        ("omega (rad/s) n k", np.pi * 1e6 * constants.c),
        ("E (eV) n k", constants.h * constants.c / 2e-6 / constants.e),
    ],
)
def test_axes(tmp_path, header, value):
    material = load(tmp_path, f"{header}\n{value} 4 0.5\n", "µm")
    assert material(np.pi) == pytest.approx((4 + 0.5j) ** 2)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("wl,eps1,eps2,µr\n2,9,1,1.8\n", "permeability μ is not used.*1.8 on line 2"),
        ("wl,eps1,eps2,chi\n2,9,1,3\n", "not used: 'chi'"),
        ("wl,eps1,eps2,Df\n2,9,1,0.3\n", "tan_delta is not used"),
        ("wl,eps1,eps2\n1,9,-1e-3\n2,9,1\n", "line 2: eps_imag is negative"),
        ("wl,eps1,eps2\n1,9,1\n2,8,1\n2,10,1\n3,9,1\n", "line 4 repeats.* line 3"),
        ("# thickness in nm\nwl,eps1,eps2\n2,9,1\n", "read in µm, though line 1"),
        ("Sample B (nm)\nwavelength,eps1,eps2\n2000,9,1\n", "read in nm"),
        (f"wavenumber,eps1,eps2\n{np.pi},9,1\n", "k = 2π/λ"),
        (f"wavenumber (cm⁻¹),eps1,eps2\n{np.pi * 1e4},9,1\n", "k = 2π/λ"),
    ],
)
def test_doubts_are_told(tmp_path, text, warning):
    with pytest.warns(InputWarning, match=warning):
        material = load(tmp_path, text, "µm")
    assert material(np.pi) == pytest.approx(9 + 1j)


def test_rounding_and_repeats_pass_in_silence(tmp_path):
    text = "DATA:\n" + table("nk", "1 3 -2e-17", "2 4 0", "2 4.0002 0", "3 5 0")
    material = load(tmp_path, text, "µm", "m.yml")
    assert material(np.array([2, 1]) * np.pi) == pytest.approx([9, 4.0001**2])
    assert not material.values.imag.any()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.csv", "# a\nwl,n,k\n1,3,0.5\n\n2,3,-0.2\n3,3,1\n", "line 5.*gain.*remove"),
        ("m.csv", "GHz,Dk,Df\n1,9,-1e-4\n2,9,-2e-4\n", "line 2.*positive sign"),
        ("m.yml", "DATA:\n" + table("nk", "1 3 0.5", "2 3 -0.2"), "line 5.*gain"),
        ("m.yml", "DATA:\n" + table("nk", "1 3 0.5", "2 3"), "line 5 needs 3"),
        ("m.yml", "DATA:\n" + table("k", "1 0.5"), "no column gives the refractive"),
        ("m.yml", formula(8, "1 2 3 4 5"), "from 1 to 4 coefficients"),
        ("m.csv", "GHz,Dk,Df (%)\n1,9,2\n", "pure numbers"),
        ("m.csv", "GHz,Dk,loss factor\n1,9,2\n", "by what it holds"),
        ("m.csv", "omega (THz),n,k\n1,9,2\n", "may or may not hold 2π"),
        ("m.csv", "# wl in nm\n# wl in um\nwl,n\n1,3\n", "line 1 says nm"),
    ],
)
def test_refusals_name_their_cause(tmp_path, name, text, message):
    with pytest.raises(hh.InputError, match=message):
        load(tmp_path, text, name=name)


NUMBERS = st.sampled_from(
    ["1", "2", "2.5", "0", "-1", "1e-320", "1e308", "1e-9", "3+1j", "1,5", "", "nan"]
)
AXES = ["wl", "f (GHz)", "eV", "wavenumber (1/cm)", "k", "lambda", "1/λ", "f (mHz)"]
COLUMNS = ["n", "k", "eps", "ε'", "ε''", "Df", "σ", "σ (S/x)", "mu", "nm", "?", '"']


def gives_a_value_or_an_input_error(folder, text, name):
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            material = load(folder, text, name=name)
    except hh.InputError as error:
        assert name in str(error)
    else:
        assert np.isfinite(material.wavenumbers).all()
        assert (np.diff(material.wavenumbers) > 0).all()
        assert (material.values.imag >= 0).all()


@settings(max_examples=300)
@given(st.data(), st.integers(1, 3), st.sampled_from(",;\t "))
def test_any_table(tmp_path_factory, data, width, delimiter):
    def cells(kind, count):
        return st.lists(kind, min_size=count, max_size=count)

    header = [data.draw(st.sampled_from(AXES))]
    header += data.draw(cells(st.sampled_from(COLUMNS), width))
    rows = data.draw(st.lists(cells(NUMBERS, width + 1), min_size=1, max_size=3))
    lines = [data.draw(st.text(max_size=8)), *map(delimiter.join, [header, *rows])]
    folder = tmp_path_factory.getbasetemp()
    gives_a_value_or_an_input_error(folder, "\n".join(lines), "any.csv")


@settings(max_examples=200)
@given(
    st.integers(0, 10),
    st.lists(NUMBERS, max_size=7).map(" ".join),
    st.sampled_from(["n", "k"]),
    st.lists(st.tuples(NUMBERS, NUMBERS).map(" ".join), max_size=3),
    st.just("") | st.text("-:[]{}&*!|? \na", max_size=8),
)
def test_any_yaml(tmp_path_factory, number, coefficients, letter, rows, ending):
    text = formula(number, coefficients, table(letter, *rows) if rows else "") + ending
    gives_a_value_or_an_input_error(tmp_path_factory.getbasetemp(), text, "any.yml")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.csv", "wl,n,k\n1,2,-0.3\n2,2,0.1\n3,2,0.1\n4,2,-0.2\n5,2,0.4\n"),
        (
            "m.yml",
            formula(1, "3").replace("0.4 4", "1 5")
            + table("k", "1 -.3", "2 .1", "3 .1", "4 -.2", "5 .4"),
        ),
    ],
)
def test_gain_is_refused_only_where_its_row_is_needed(tmp_path, name, text):
    material = load(tmp_path, text, "µm", name)
    found = material(2 * np.pi / np.array([2, 2.5, 3, 5]))
    assert found == pytest.approx((2 + 1j * np.array([0.1, 0.1, 0.1, 0.4])) ** 2)
    for wavelength, value in ((1, -0.3), (1.99, -0.3), (3.01, -0.2), (4.9, -0.2)):
        with pytest.raises(hh.InputError, match=rf"line \d+: k is negative, {value}"):
            material(2 * np.pi / wavelength)
