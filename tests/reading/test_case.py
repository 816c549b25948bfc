import json
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from setups import DISK_CASE

import hmm_helmholtz as hh

UNITS_CASE = """# Stäbe
[wave]
frequency = { start = "4 GHz", stop = "5000 MHz", count = 3 }
[lattice]
period = "5 mm"
[rod]
shape = "ellipse"
semi_axes = ["2000 µm", 1.5]
rotation = 22.5
permittivity = "200 + 5j"
"""


def load(folder, text, encoding="utf-8"):
    (path := folder / "a case é.toml").write_bytes(text.encode(encoding))
    return hh.load_case(path)


def test_quantities(tmp_path):
    case = load(tmp_path, UNITS_CASE)
    assert case.crystal == hh.Crystal(
        5, hh.Ellipse((2, 1.5), rotation=22.5), permittivity=200 + 5j
    )
    assert case.wavenumbers == pytest.approx(
        2 * np.pi * np.array([4, 4.5, 5]) / 299.792458
    )
    assert (case.axis.label, *case.axis.of(case.wavenumbers)) == pytest.approx(
        ("frequency (GHz)", 4, 4.5, 5)
    )
    other = load(tmp_path, 'unit = "cm"\n' + UNITS_CASE.replace(", 1.5]", ", 0.15]"))
    assert other.wavenumbers == pytest.approx(10 * case.wavenumbers)
    wavelengths = load(
        tmp_path, UNITS_CASE.replace("frequency = {", 'wavelength = ["6 cm", 50] #')
    )
    assert wavelengths.wavenumbers == pytest.approx([2 * np.pi / 60, 2 * np.pi / 50])
    assert wavelengths.axis.of(wavelengths.wavenumbers) == pytest.approx([6, 5])


HABITS = [
    str.upper,
    str.title,
    lambda text: text.replace("\n", "\r\n"),
    lambda text: text.replace("\n", "\n\n"),
    lambda text: text.replace("5j", "5i").replace("2000 µm", "2*10^3 * 1 um"),
    lambda text: text.replace("22.5", "22,5").replace(", 1.5]", ', "1,5"]'),
    lambda text: text.replace('"ellipse"', "“ellipse”"),
]


@given(
    st.sets(st.sampled_from(range(len(HABITS)))),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
)
def test_a_case_reads_the_same_however_it_was_typed_and_saved(
    tmp_path_factory, habits, encoding
):
    folder, text = tmp_path_factory.mktemp("case"), UNITS_CASE
    for habit in sorted(habits, reverse=True):
        text = HABITS[habit](text)
    plain, case = (
        load(folder, UNITS_CASE),
        load(folder, text.replace("\u039c", "µ"), encoding),
    )
    assert case.crystal == plain.crystal
    assert case.wavenumbers.tolist() == plain.wavenumbers.tolist()


def test_a_title_semicolons_and_windows_paths(tmp_path):
    (tmp_path / "Mes données").mkdir()
    (tmp_path / "Mes données/Points.csv").write_text("x;y\n0,5;2\n")
    text = "My first case\n" + DISK_CASE.replace(
        "radius = 0.5", "radius = 0,5\ncenter = [0,25; -1]"
    )
    case = load(
        tmp_path, text.split("probes")[0] + 'probes = "Mes données\\points.csv"'
    )
    assert (case.problem.scatterer, case.probes.tolist()) == (
        hh.Disk(0.5, center=(0.25, -1)),
        [[0.5, 2]],
    )


def test_expressions_models_and_regions(tmp_path):
    text = UNITS_CASE.replace(
        '"200 + 5j"',
        '{ model = "Lorentz", strength = 3, resonance = "9 GHz", damping = 0.1 }',
    )
    text = text.replace(
        "22.5",
        '"90*x"\nholes = [{ shape = "disk", radius = "period/10", center = [2, 0] }]',
    )
    crystal = load(tmp_path, text).crystal
    assert crystal.permittivity == hh.Lorentz(3, hh.wavenumber("9 GHz", "mm"), 0.1)
    assert crystal.rod.holes == (hh.Disk(0.5, center=(2, 0)),)
    assert crystal.rod.pieces[0].rotation(x=np.array([0.5])) == [45]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "period =",
            "perod =",
            r"unknown key 'perod' in \[lattice\]; did you mean 'period'",
        ),
        ("[scatterer]", "[scaterer]", "did you mean 'scatterer'"),
        ("period = 0.01", "period = 0.01\nPeriod = 1", "given twice"),
        ('"disk"', '"disc"', "did you mean 'disk'"),
        ("radius = 0.5", "radius = 0.5\nsize = [1, 1]", "does not apply to a disk"),
        ("radius = 0.5", 'radius = "0.5 + x"', "unknown name 'x'"),
        ("radius = 0.5", 'radius = "2 mm"', "length unit"),
        ("radius = 0.5", "radius = nan", "finite"),
        ("wavenumber = 6.7", "wavenumber = -1", "positive"),
        ("wavenumber = 6.7", "frequency = 4.3e9", "needs a unit"),
        ("wavenumber = 6.7", "wavenumber = 1\nwavelength = 1", "exactly one of"),
        (
            "wavenumber = 6.7",
            "wavenumber = { start = 1, stop = 2, count = 1e12 }",
            "from 2 to 100,000",
        ),
        (
            "wavenumber = 6.7",
            "wavenumber = " + "[" * 5000 + "]" * 5000,
            "nested too deeply",
        ),
        ("\n[wave]", 'unit: "cm"\n[wave]', "line 1"),
        ("period =", 'unit = "cm"\nperiod =', "move it to the top"),
        ("[0.7, 0.1]", "[0,7, 0,1]", "pairs"),
        ('"1.6+0.08j"', "1.6+0.08j", "line 15.*quotes around"),
        ('"1.6+0.08j"', '"1.6-0.08j"', "negative imaginary part"),
        ("[wave]", "#" * 9_000_000 + "\n[wave]", "larger than the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(hh.InputError, match=message):
        load(tmp_path, DISK_CASE.replace(old, new, 1))


_VALUES = st.recursive(
    st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from(["x", "2 mm", "1i", "disk", "a.csv"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["start", "stop", "count", "model", "shape", "size"]), inner
        )
    ),
    max_leaves=6,
)
_KEYS = {
    "wave": "wavenumber frequency angle source",
    "scatterer": "shape radius center rotation holes pieces mesh groups",
    "domain": "shape boundary",
    "lattice": "period origin host_permittivity",
    "rod": "radius scaled_permittivity interfaces",
    "solver": "method tolerance degree macro_size estimate petsc_options",
    "output": "probes reconstruction window far_field cell_position",
}


@settings(max_examples=600)
@given(
    st.sampled_from(
        [(table, key) for table, keys in _KEYS.items() for key in keys.split()]
    ),
    _VALUES,
)
def test_any_value_is_refused_cleanly_or_survives_being_stored(place, value):
    tables = tomllib.loads(DISK_CASE)
    tables.setdefault(place[0], {})[place[1]] = value
    try:
        case = hh.load_case(tables)
    except hh.InputError as error:
        assert "\n" not in str(error)
    else:
        again = hh.load_case(json.loads(json.dumps(case.tables, allow_nan=False)))
        assert (again.tables, again.solver, again.crystal.rod) == (
            case.tables,
            case.solver,
            case.crystal.rod,
        )


@pytest.mark.parametrize(
    "title", [r"$\beta$ and $\theta$", r"$\mu$ in C:\data\run 1.5", "the “big” one"]
)
def test_a_title_stays_as_typed(tmp_path, title):
    for radius in ("0.5", "0,5", ".5"):
        case = load(tmp_path, f'title = "{title}"' + DISK_CASE.replace("0.5", radius))
        assert (case.title, case.problem.scatterer.radius) == (title, 0.5)


def test_a_windows_path_that_is_valid_toml(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/table.csv").write_text("1,2\n")
    text = DISK_CASE.replace("[[0.7, 0.1], [-0.205, 0.105]]", r'"data\table.csv"')
    assert load(tmp_path, text).probes.tolist() == [[1, 2]]
