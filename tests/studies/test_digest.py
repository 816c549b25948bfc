"""The digest sees every change of a problem, and a design goes on only from its own."""

import json
import sys
import types
from functools import partial

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from setups import ROOT, run

import hmm_helmholtz as hh
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.runtime.parallel import SELF
from hmm_helmholtz.studies.digest import ProblemDigest

THIN = 1e-7  # no sample meets such a film


def mark(permittivity=9, radius=0.3, host=1, scatterer=None, wave=None):
    crystal = hh.Crystal(
        1, hh.Disk(radius), permittivity=permittivity, host_permittivity=host
    )
    problem = hh.Problem(crystal, scatterer or hh.Rectangle((40, 40)))
    waves = [wave or hh.PlaneWave()]
    task = Task.checked(problem, np.array([0.5]), waves, hh.Solver(), (), SELF)
    return ProblemDigest(task.layout, waves, 0.5, None).mark([0.5])


def film(xi, value):
    """Its steps cannot be recorded, since it assigns to entries."""
    found = np.full(len(xi), 4.0)
    found[abs(xi - 0.1) < THIN] = value
    return found


class Film:
    def __init__(self, value):
        self.layers = [{"value": value}]

    def __call__(self, xi):
        return film(xi, self.layers[0]["value"])

    def at(self, xi):
        return self(xi)


def in_dict(value):
    data = {"film": value}
    return lambda xi: np.where(abs(xi - 0.1) < THIN, data["film"], 4)


def in_spline(value):
    spline = CubicSpline([0, 1], [value, value])
    return lambda xi: film(xi, spline(0.5))


def in_module(value):
    module = types.ModuleType("settings")
    module.value = value
    return lambda xi: film(xi, module.value)


def in_class(value):
    class Settings:
        held = value

    return lambda xi: film(xi, Settings.held)


HOLDERS = [
    in_dict,
    in_spline,
    in_module,
    in_class,
    Film,
    lambda value: Film(value).at,
    lambda value: partial(film, value=value),
    lambda value: np.vectorize(lambda xi: value if abs(xi - 0.1) < THIN else 4.0),
]


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("part", ["permittivity", "host"])
def test_a_film_that_no_sample_meets_counts_wherever_its_value_is_held(holder, part):
    first, again, other = (mark(**{part: holder(value)}) for value in (7.0, 7.0, 8.0))
    assert first == again != other


def test_one_rod_in_a_file_that_a_function_reads_counts(tmp_path):
    def radius(x, y):
        return np.load(tmp_path / "radii.npy")[(x + 19.9).astype(int), y.astype(int)]

    radii, marks = np.full((41, 41), 0.3), set()
    for row in range(6):
        radii[row, 7] = 0.31
        np.save(tmp_path / "radii.npy", radii)
        marks.add(mark(radius=radius))
    assert len(marks) == 6


def test_a_count_of_calls_is_no_part_of_a_material():
    calls = []

    def counted(x):
        calls.append(x)
        return 9 + x / 100

    assert mark(counted) == mark(counted)


def test_a_wave_counts_by_its_data():
    def standing(data):
        return hh.IncidentWave(
            lambda x, y, k: np.cos(k * x + data["phase"]),
            lambda x, y, k: (-k * np.sin(k * x + data["phase"]), 0),
        )

    first, again, other = (mark(wave=standing({"phase": p})) for p in (0, 0, 1))
    assert first == again != other


def test_another_process_finds_the_same_fingerprint():
    code = (
        "from hmm_helmholtz.studies.fingerprint import fingerprint\n"
        "class Layers:\n"
        "    names = {'oxide', 'metal', 'glass', 'air'}\n"
        "    def __call__(self): return self.names, NAMES\n"
        "NAMES = {'a': object()}\n"
        "print(fingerprint(Layers()).hex())"
    )
    first, second = (
        run(sys.executable, "-c", code, cwd=ROOT, PYTHONHASHSEED=seed) for seed in "12"
    )
    assert first.stdout == second.stdout != ""


def test_a_sweep_follows_its_substrate(tmp_path):
    def swept(index):
        data = {"index": index}
        slab = hh.Slab(1, substrate_permittivity=lambda k: data["index"] ** 2 + 0 * k)
        empty = hh.Crystal(1, hh.Disk(0.2), permittivity=1)
        problem = hh.Problem(empty, slab, polarization="E")
        return hh.sweep(problem, [0.4], checkpoint=tmp_path / "points")

    swept(2)
    assert swept(3).reflectance == pytest.approx([0.25], rel=1e-3)  # Fresnel's
    assert swept(2).true_solves == 0


def test_a_sweep_tells_probes_from_lines(tmp_path):
    crystal = hh.Crystal(1, hh.Disk(0.2), permittivity=4)
    problem = hh.Problem(crystal, hh.Rectangle((1, 1)), polarization="E")
    swept = partial(hh.sweep, problem, [0.4], checkpoint=tmp_path / "points")
    ends = [(2, -1), (2, 1)]
    swept(probes=ends)
    assert swept(lines=[ends]).power[0] == pytest.approx([2], rel=0.05)


def designed(path, permittivity=6, iterations=1, **goal):
    crystal = hh.Crystal(1, hh.Disk(0.2), permittivity=permittivity)
    problem = hh.Problem(crystal, hh.Rectangle((1, 2)), polarization="E")
    keys = {"iterations": iterations, "fabrication_error": 0, "checkpoint": path}
    keys |= {"maximize": "intensity", "points": [(2, 1)]} | goal
    return hh.design(
        problem, 1, {"radius": (0.1, 0.3)}, hh.Solver(tolerance=0.02), **keys
    )


def test_a_design_goes_on_from_its_own_state_alone(tmp_path):
    first = designed(path := tmp_path / "state")
    for change in ({"points": [(2, -1)]}, {"permittivity": 6.001}):
        with pytest.raises(hh.InputError, match="no unfinished state"):
            designed(path, **change)
    assert designed(path, iterations=0).history.tolist() == first.history.tolist()

    # Release 0.1.0 wrote no mark.
    state = json.loads(path.read_text())
    del state["mark"]
    path.write_text(json.dumps(state))
    assert designed(path, iterations=0).history.tolist() == first.history.tolist()
    with pytest.warns(hh.AccuracyWarning, match="started again"):
        mirrored = designed(path, points=[(2, -1)])
    assert mirrored.objective == pytest.approx(first.objective, rel=1e-2)


def test_a_design_tells_objectives_of_your_own_apart(tmp_path):
    def weighted(weights):
        return lambda u, k, wave: (weights @ abs(u) ** 2, 2 * weights * u)

    keys = {"path": tmp_path / "state", "points": [(2, 1), (2, -1)]}
    designed(maximize=weighted(np.array([1, 0])), **keys)
    with pytest.raises(hh.InputError, match="no unfinished state"):
        designed(maximize=weighted(np.array([0, 1])), **keys)
