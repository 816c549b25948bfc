"""Saved solutions give the same field, hold no pickle, and outlive the code."""

import json
import shutil
import sys
import warnings

import numpy as np
import pytest
from multipoles import Multipoles, square_block
from scipy import special
from scipy.interpolate import RegularGridInterpolator
from setups import ROOT, deviation, run

import hmm_helmholtz as hh

POINTS = np.random.default_rng(0).uniform(-5, 5, (60, 2))
BLOCK, REAL = hh.Rectangle((6, 6)), hh.Solver(method="resolved", tolerance=1e-2)
ROUGH = hh.Solver(tolerance=1e-2)


def rods(radius=0.3, permittivity=200 + 5j, **keys):
    return hh.Crystal(1, hh.Disk(radius), permittivity=permittivity, **keys)


def stepped(x, y):
    return np.where(x > 0, 0.3, 0.25) + 0.002 * np.hypot(x, y)


def measured(x, y):
    grid = RegularGridInterpolator([(-9, 9), (-9, 9)], [[0.2, 0.25], [0.3, 0.33]])
    return grid(np.column_stack([x, y]))


BESSEL = hh.IncidentWave(
    lambda x, y, k: special.j0(k * np.hypot(x - 20, y)),
    lambda x, y, k: [
        -k * special.j1(k * np.hypot(x - 20, y)) * along / np.hypot(x - 20, y)
        for along in (x - 20, y)
    ],
)
TABLE = hh.RodTable([(0, 0), (1.1, 0.05), (2.5, 1)], radius=[0.2, 0.3, 0.25])
CASES = {
    "hmm": (hh.Problem(rods(0.3, hh.Lorentz(100, 1, 0.1)), BLOCK), ROUGH),
    "hmm, graded": (hh.Problem(rods(stepped), BLOCK, incident=BESSEL), ROUGH),
    "resolved": (hh.Problem(rods(), BLOCK, incident=hh.GaussianBeam(9)), REAL),
    "measured radii": (hh.Problem(rods(measured), BLOCK, polarization="E"), REAL),
    "a host and a source": (
        hh.Problem(
            rods(0.2, 12, host_permittivity=lambda x: 2 + x / 10),
            hh.Disk(3),
            incident=hh.LineSource((4, 0.1)),
        ),
        REAL,
    ),
    "a table": (hh.Problem(rods(table=TABLE, site=(0, 0))), REAL),
    "meshed": (hh.Problem(rods(), hh.Rectangle((2, 1))), hh.Solver(method="meshed")),
    "slab": (
        hh.Problem(rods(0.3, lambda k: np.polyval([9, 200], k)), hh.Slab(3)),
        REAL,
    ),
    "slab by the hmm": (hh.Problem(rods(), hh.Slab(3)), ROUGH),
}


@pytest.mark.parametrize("name", CASES)
def test_the_same_field_and_numbers_come_back(name, tmp_path):
    problem, solver = CASES[name]
    solution = hh.solve(problem, 0.3, solver)
    solution.save(tmp_path / "once")
    hh.load_solution(tmp_path / "once").save(tmp_path / "twice.npz")
    loaded = hh.load_solution(tmp_path / "twice.npz")
    assert deviation(loaded.field(POINTS), solution.field(POINTS)) < 1e-12
    assert deviation(loaded.flux(POINTS), solution.flux(POINTS)) < 1e-10
    assert repr(loaded) == repr(solution)
    assert loaded.warnings == solution.warnings
    with np.load(tmp_path / "twice.npz", allow_pickle=False) as arrays:
        assert all(array.dtype.kind in "biufc" for array in arrays.values())


def test_another_process_needs_neither_the_case_nor_its_mesh(tmp_path):
    mesh = shutil.copy(ROOT / "meshes/split_ring_cell.geo", tmp_path)
    case = hh.load_case(
        {
            "wave": {"frequency": "1 GHz"},
            "scatterer": {"shape": "rectangle", "size": [20, 20]},
            "lattice": {"period": "5 mm"},
            "rod": {
                "mesh": mesh,
                "groups": "rod",
                "permittivity": "300 + 2i + x/(1 cm)",
            },
        }
    )
    solution = hh.solve(case.problem, case.wavenumbers[0], ROUGH)
    solution.save(tmp_path / "ring.npz")
    np.save(tmp_path / "points", POINTS)
    expected = solution.field(POINTS)
    (tmp_path / "split_ring_cell.geo").unlink()
    code = (
        "import numpy as np, hmm_helmholtz as hh; "
        "ring = hh.load_solution('ring.npz'); ring.plot('ring.svg', pixels=200); "
        "np.save('field', ring.field(np.load('points.npy')))"
    )
    done = run(sys.executable, "-c", code, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert deviation(np.load(tmp_path / "field.npy"), expected) < 1e-12


def test_a_file_of_format_1_opens_whatever_the_code():
    with pytest.warns(hh.InputWarning, match="solved again"):
        loaded = hh.load_solution(ROOT / "tests/results/solution_format_1.npz")
    centres = square_block(3, 2)
    exact = Multipoles(0.9, centres, 0.25 + 0.02 * centres[:, 0], 12 + 1j, 7, 30)
    assert deviation(loaded.field(POINTS), exact.field(POINTS)) < 1e-3
    assert loaded.scattering_width == pytest.approx(exact.scattering_width, rel=1e-3)


def test_damaged_and_newer_files_and_unfit_functions_are_refused(tmp_path):
    path = tmp_path / "solution.npz"
    hh.solve(*CASES["hmm"][:1], 0.3, ROUGH).save(path)
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    with np.load(path) as stored:
        arrays = dict(stored)
    largest = max(arrays.values(), key=lambda array: array.nbytes).tobytes("A")
    flipped = bytearray(whole)
    flipped[whole.index(largest) + len(largest) // 2] ^= 1
    for damaged in (b"", whole[: len(whole) // 2], rng.bytes(999), bytes(flipped)):
        path.write_bytes(damaged)
        with pytest.raises(hh.InputError, match="damaged"):
            hh.load_solution(path)
    heading = json.loads(arrays["heading"].tobytes()) | {"format": 2}
    np.savez(path, heading=np.frombuffer(json.dumps(heading).encode(), np.uint8))
    with pytest.raises(hh.InputError, match="upgrade"):
        hh.load_solution(path)
    host = rods(host_permittivity=lambda x, y: 1 + measured(x, y))
    with pytest.raises(hh.InputError, match="host_permittivity cannot be saved"):
        hh.solve(hh.Problem(host, hh.Rectangle((2, 2))), 0.1, ROUGH).save(path)


def test_a_loaded_problem_keeps_its_dispersion_or_refuses_other_wavenumbers(tmp_path):
    def reloaded(permittivity):
        problem = hh.Problem(rods(0.3, permittivity), hh.Slab(3))
        hh.solve(problem, 0.3, ROUGH).save(tmp_path / "slab.npz")
        return problem, hh.load_solution(tmp_path / "slab.npz").problem

    (tmp_path / "n.csv").write_text("wavelength_um,n,k\n10,9,0.1\n40,14,0.1\n")
    original, loaded = reloaded(hh.load_material(tmp_path / "n.csv", "um"))
    assert hh.solve(loaded, 0.5).t == pytest.approx(hh.solve(original, 0.5).t)
    for function in (
        np.vectorize(lambda k: 200.0 if k < 0.4 else 100.0),
        lambda x, k: np.polyval([9, 200], k) + x,
    ):
        original, loaded = reloaded(function)
        for solver in (ROUGH, REAL):
            expected = hh.solve(original, 0.3, solver).t
            assert hh.solve(loaded, 0.3, solver).t == pytest.approx(expected, rel=1e-2)
        with pytest.raises(hh.InputError, match=r"at k = 0\.3 alone"):
            hh.solve(loaded, 0.5)


@pytest.mark.parametrize("join", [np.array, np.stack])
def test_a_gradient_may_be_one_array(join, tmp_path):
    wave = hh.IncidentWave(
        lambda x, y, k: np.cos(k * x),
        lambda x, y, k: join([-k * np.sin(k * x), np.zeros(x.shape)]),
    )
    assert "value=f(x, y, k)" in repr(wave)
    problem = hh.Problem(rods(), hh.Rectangle((2, 2)), incident=wave)
    solution = hh.solve(problem, 0.1, ROUGH)
    solution.save(tmp_path / "wave.npz")
    found = hh.load_solution(tmp_path / "wave.npz").macro_gradient(POINTS)
    assert deviation(found, solution.macro_gradient(POINTS)) < 1e-12
    with pytest.raises(hh.InputError, match="is a folder"):
        solution.save(tmp_path)
    with pytest.raises(hh.InputError, match="real pairs"):
        solution.field(np.array([1 + 1j, 2j]))


def test_the_hmm_keeps_a_function_between_the_rods_or_says_so(tmp_path):
    def reloaded(permittivity):
        problem = hh.Problem(rods(0.3, permittivity), hh.Rectangle((3, 3)))
        solution = hh.solve(problem, 0.3, ROUGH)
        solution.save(tmp_path / "graded.npz")
        return solution, hh.load_solution(tmp_path / "graded.npz")

    points = POINTS / 4
    original, loaded = reloaded(lambda y: np.polyval([9, 30, 200 + 5j], y))
    assert deviation(loaded.effective(points)[1], original.effective(points)[1]) < 1e-7
    assert deviation(loaded.field(points), original.field(points)) < 1e-12
    original, loaded = reloaded(np.vectorize(lambda y: 200 + 30 * max(y, 0.1)))
    with warnings.catch_warnings(action="error"):
        assert deviation(loaded.field(points), original.field(points)) < 1e-12
    with pytest.warns(hh.AccuracyWarning, match="at the rods"):
        loaded.effective(points)
    with pytest.raises(hh.InputError, match="draws a Solution"):
        hh.plot_field(loaded.problem)
