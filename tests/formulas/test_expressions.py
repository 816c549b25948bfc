import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmm_helmholtz import InputError
from hmm_helmholtz.formulas.expressions import Expression, parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("200 + 5i", 200 + 5j),
        ("200+5 J", 200 + 5j),
        ("200 + i*5", 200 + 5j),
        ("1/(10-0.01j)", 1 / (10 - 0.01j)),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("sqrt(-4)", 2j),
        ("0,25*Period", 0.5),
        ("1,6+0,08i", 1.6 + 0.08j),
        ("max(1,2)", 2),
        ("−1.5E-3", -0.0015),
        ("250 µm + 250 μm + 500um", 1),
        ("2 CM", 20),
        ("1 cm²", 100),
        ("2*10⁴", 2e4),
        ("1,5×10⁻³ m", 1.5),
        ("10^2 cm", 1000),
        ("2*10^(-3) i", 0.002j),
        ("period - 100 um", 1.9),
        ("sqrt(4 mm * period / 2)", 2),
        ("1 if 1 < 2 < 3 else 0", 1),
    ],
)
def test_numbers_as_people_type_them(text, value):
    assert parse(text, constants={"period": 2}, unit="mm") == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["2 1/cm", "2/cm", "2 rad/cm", "2 cm^-1", "2 cm⁻¹", "2*pi/(3.14159265358979 cm)"],
)
def test_wavenumbers_with_units(text):
    assert parse(text, unit="mm", dimension="wavenumber") == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "not a finite number"),
        ("1/0", "not a finite number"),
        ("__import__('os').getcwd()", "not plain arithmetic"),
        ("(1).real", "not plain arithmetic"),
        ("[x for x in ()]", "not plain arithmetic"),
        ("perod", "did you mean 'period'"),
        ("1,500", "decimals or thousands"),
        ("1/2 mm", "do not fit"),
        ("3-6 mm", "do not fit"),
        ("period/2 mm", "do not fit"),
        ("pi^2 mm", "in an exponent"),
        ("2 GHz", "no unit of length"),
        ("2 furlong", "not a known unit"),
        ("-" * 500 + "1", "nested deeper"),
        ("(" * 900 + "1" + ")" * 900, "cannot read"),
        ("1+" * 2000 + "1", "more than 2000 characters"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, constants={"period": 2}, unit="mm", dimension="length")


X = np.array([-1.5, 0.25, 2.0])
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply}
_FORMULAS = st.recursive(
    st.just(("x", X))
    | st.floats(0, 9).map(lambda v: (repr(v), v))
    | st.integers(0, 9).map(lambda v: (f"{v}i", v * 1j)),
    lambda inner: (
        st.builds(
            lambda a, o, b: (f"({a[0]} {o} {b[0]})", _OPERATIONS[o](a[1], b[1])),
            inner,
            st.sampled_from("+-*"),
            inner,
        )
        | inner.map(lambda a: (f"({a[0]})^2", a[1] * a[1]))
        | inner.map(lambda a: (f"ABS({a[0]})", abs(a[1])))
    ),
    max_leaves=8,
)


@given(_FORMULAS)
def test_formulas_have_the_value_that_they_were_built_from(formula):
    parsed = parse(formula[0], ["x"])
    assert (parsed(x=X) if isinstance(parsed, Expression) else parsed) == pytest.approx(
        formula[1], abs=1e-9
    )


@settings(max_examples=400)
@given(
    st.text(max_size=12)
    | st.lists(st.sampled_from([*"0129.,+-*/^()<ij e%", "mm", "sqrt(", "if", "°"])).map(
        "".join
    )
)
def test_any_text_gives_a_finite_number_or_an_input_error(text):
    try:
        value = parse(text, unit="mm")
    except InputError as error:
        assert str(error)
    else:
        assert np.isfinite(value)


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("pi/4 rad", "angle", 45),
        ("90/2°", "angle", 45),
        ("2.99792458*10^8 Hz", "frequency", 2 * np.pi),
        ("2.99792458e8 rad/s", "frequency", 1),
        ("1239.841984 meV", "frequency", 2e6 * np.pi),
    ],
)
def test_angles_and_frequencies(text, dimension, value):
    assert parse(text, unit="m", dimension=dimension) == pytest.approx(value)


def test_variables_are_plain_numbers_beside_quantities():
    formula = parse(
        "1 cm * (1 + 0.1*x) + where(x > 1 cm, 1 mm, 0)",
        ["x"],
        unit="mm",
        dimension="length",
    )
    assert formula(x=np.array([5, 20])) == pytest.approx([15, 31])
