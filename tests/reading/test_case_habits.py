import re
import tomllib
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmm_helmholtz as hh
from hmm_helmholtz import InputWarning
from hmm_helmholtz.formulas.doubts import doubt
from hmm_helmholtz.formulas.expressions import parse

CASE = """
[wave]
wavenumber = 0.05
[lattice]
period = "4 mm"
[rod]
shape = "ellipse"
semi_axes = [1, 1.5]
permittivity = 90
[output]
"""


def tables(table, key, value):
    case = tomllib.loads(CASE)
    case.setdefault(table, {})[key] = value
    return case


@pytest.mark.parametrize(
    ("table", "key", "text", "degrees"),
    [
        ("wave", "angle", "pi/3", 60),
        ("wave", "angle", "20*π/180", 20),
        ("rod", "rotation", "-atan(1)", -45),
        ("output", "far_field", "radians(70)", 70),
    ],
)
def test_radians_warn_and_the_advice_is_right(table, key, text, degrees):
    with pytest.warns(InputWarning, match=f"{key}.*in degrees"):
        (warning,) = hh.load_case(tables(table, key, text)).warnings
    advice = re.search('write "(.*)"', warning)[1]
    assert parse(advice, dimension="angle") == pytest.approx(degrees)
    assert not hh.load_case(tables(table, key, advice)).warnings


@pytest.mark.parametrize("text", ["pi/6 rad", "atan(2)*180/pi", "9*sin(pi/5)", "30°"])
def test_degrees_do_not_warn(text):
    assert not hh.load_case(tables("wave", "angle", text)).warnings


@pytest.mark.parametrize("text", ["250 cm^-1", "250 cm-1", "250 1/cm", "250 cm⁻¹"])
def test_per_centimetre_warns_and_the_advice_is_right(text):
    with pytest.warns(InputWarning, match="spectroscopy"):
        case = hh.load_case(tables("wave", "wavenumber", text))
    assert case.wavenumbers == pytest.approx([25])
    for advice, k in zip(re.findall('"(.*?)"', case.warnings[0]), [50 * np.pi, 25]):
        advised = hh.load_case(tables("wave", "wavenumber", advice))
        assert advised.wavenumbers == pytest.approx([k])
        assert not advised.warnings


def test_warnings_reach_the_result(tmp_path):
    with pytest.warns(InputWarning):
        hh.run_case(tables("rod", "rotation", "pi"), tmp_path, "cell", json_only=True)
    assert "in degrees" in hh.load_result(tmp_path / "result.json")["warnings"][0]


@pytest.mark.parametrize(
    ("table", "key", "value", "hint"),
    [
        ("rod", "Diameter", 2, "'radius', half the diameter"),
        ("rod", "epsilon", 2, "'permittivity'"),
        ("rod", "n", 2, "square of the index"),
        ("rod", "permeability", 2, "only materials with μ = 1"),
        ("rod", "period", 2, r"belongs in \[lattice\]"),
        ("rod", "shape", "circle", "'disk'"),
        ("rod", "permittivity", "90 + j0.5", r"write 0\.5j"),
        ("lattice", "eps", 2, "'host_permittivity'"),
        ("wave", "lambda", 2, "'wavelength'"),
    ],
)
def test_hints(table, key, value, hint):
    with pytest.raises(hh.InputError, match=hint):
        hh.load_case(tables(table, key, value))


@pytest.mark.parametrize(
    ("typed", "title"),
    [
        (rb"$\nabla u$ at $2\nu_0$", r"$\nabla u$ at $2\nu_0$"),
        (rb"$\\alpha$ and $\mu$", r"$\alpha$ and $\mu$"),
        (rb"upper\nlower", "upper lower"),
        ("größer ".encode() + "µm".encode("cp1252"), "größer µm"),
    ],
)
def test_titles(tmp_path, typed, title):
    (tmp_path / "a.toml").write_bytes(b'title = "%s"%s' % (typed, CASE.encode()))
    assert hh.load_case(tmp_path / "a.toml").title == title


WORDS = "1 0 2.5 1e308 1e-320 pi j x k period mm cm GHz rad ° -1 ^ / * + - ( ) , < if"
FORMULAS = st.lists(
    st.sampled_from([*WORDS.split(), " ", "sqrt(", "atan(", "max("]), max_size=7
).map("".join)
VALUES = st.recursive(
    FORMULAS | st.floats() | st.integers() | st.booleans() | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.fixed_dictionaries(dict.fromkeys(("start", "stop", "count"), inner))
    ),
    max_leaves=4,
)
KEYS = {
    "wave": "wavenumber angle source",
    "lattice": "period origin host_permittivity",
    "rod": "shape semi_axes center rotation permittivity holes interfaces",
    "solver": "tolerance degree method estimate",
    "output": "probes far_field window reconstruction cell_position",
}
PLACES = [(table, key) for table, keys in KEYS.items() for key in keys.split()]


@settings(max_examples=500)
@given(FORMULAS, st.sampled_from(["length", "wavenumber", "frequency", "angle", "any"]))
def test_any_formula_gives_a_finite_value_or_an_input_error(text, dimension):
    try:
        value = parse(text, unit="mm", dimension=dimension)
    except hh.InputError:
        return
    assert np.isfinite(value)
    doubt(text, "mm", dimension)


@settings(max_examples=400)
@given(st.sampled_from(PLACES), VALUES)
def test_any_value_gives_a_case_or_an_input_error(place, value):
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            case = hh.load_case(tables(*place, value))
    except hh.InputError:
        return
    assert np.isfinite(case.wavenumbers).all()
    assert np.isfinite(case.probes).all()


def test_another_code_page_warns(tmp_path):
    (tmp_path / "a.toml").write_text(f'title = "Стержни"{CASE}', encoding="cp1251")
    with pytest.warns(InputWarning, match="save it in UTF-8"):
        hh.load_case(tmp_path / "a.toml")


def test_a_case_copied_with_its_fence(tmp_path):
    (tmp_path / "a.toml").write_text(f"```toml{CASE}```\n")
    assert hh.load_case(tmp_path / "a.toml").wavenumbers.tolist() == [0.05]
