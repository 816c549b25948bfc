"""Designs improve, are confirmed, go on after an interrupt, and refuse bad bounds."""

import json
import re

import numpy as np
import pytest
from multipoles import Multipoles
from setups import cli

import hmm_helmholtz as hh
from hmm_helmholtz.methods.inverse.model import VariedRods
from hmm_helmholtz.studies.optimiser import Optimiser

K, FOCUS = 1.3, [(4, 0)]
VARY = {"radius": (0.15, 0.36)}
CASE = {
    "unit": "mm",
    "wave": {"wavenumber": K, "polarization": "E"},
    "scatterer": {"shape": "rectangle", "size": [3, 6]},
    "lattice": {"period": 1},
    "rod": {"shape": "disk", "radius": 0.25, "permittivity": 4.5},
    "design": {
        "vary": {"radius": ["150 um", 0.36]},
        "maximise": "intensity",
        "points": [[4, 0]],
        "iterations": 6,
    },
    "output": {"probes": [[4, 0]]},
}


def lens(rod=None, permittivity=4.5):
    crystal = hh.Crystal(1, rod or hh.Disk(0.25), permittivity=permittivity)
    return hh.Problem(crystal, hh.Rectangle((3, 6)), polarization="E")


def exact(found):
    rods = found.rods
    return Multipoles(K, rods.centers, rods.numbers["radius"], 4.5, polarization="E")


def test_a_lens_improves_and_multipoles_confirm_it():
    found = hh.design(
        lens(), K, VARY, maximize="intensity", points=FOCUS, iterations=12
    )
    assert (np.diff(found.history) > 0).all()
    assert found.objective > 1.5 * found.history[0]
    assert found.objective == pytest.approx(
        abs(exact(found).field(FOCUS)[0]) ** 2, 1e-3
    )
    assert found.robustness.worst <= found.robustness.mean < 1.02 * found.objective
    assert 0.9 < found.robustness.ratio != 1
    assert not found.warnings


def test_minimising_and_a_model_that_is_wrong(monkeypatch):
    keys = {"minimize": "far_field", "angles": [180], "fabrication_error": 0}
    found = hh.design(lens(), K, VARY, iterations=3, **keys)
    assert found.objective < found.history[0] / 2
    assert found.objective == pytest.approx(
        abs(exact(found).far_field([180])[0]) ** 2, abs=1e-3 * found.history[0]
    )
    value = hh.Objective.value
    monkeypatch.setattr(hh.Objective, "value", lambda *a: 1.05 * value(*a))
    with pytest.warns(hh.AccuracyWarning, match="the optimiser took"):
        hh.design(lens(), K, VARY, iterations=0, **keys)


def test_a_design_on_a_sharp_resonance_is_called_fragile():
    rod = hh.Crystal(1, hh.Disk(0.3), permittivity=400 + 0.02j)
    problem = hh.Problem(rod, hh.Rectangle((1, 1)))
    with pytest.warns(hh.ModelWarning, match="errors of 1%"):
        found = hh.design(
            problem, 0.63, {"radius": (0.28, 0.32)}, maximize="absorption_width"
        )
    assert found.robustness.ratio < 0.5


def test_an_interrupt_keeps_the_best_rods_and_the_next_run_goes_on(
    tmp_path, monkeypatch
):
    save = Optimiser._save

    def interrupt(optimiser):
        save(optimiser)
        if len(optimiser.best.history) > 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Optimiser, "_save", interrupt)
        hh.run_case(CASE, tmp_path, "design", json_only=True)
    (checkpoint,) = tmp_path.glob("unfinished-design-*.json")
    kept = json.loads(checkpoint.read_text())
    assert sorted(hh.load_rods(tmp_path / "rods.csv").numbers["radius"]) == sorted(
        kept["x"]
    )
    with pytest.raises(hh.InputError, match="no unfinished state of this design"):
        hh.design(
            lens(), 1, VARY, maximize="intensity", points=FOCUS, checkpoint=checkpoint
        )

    result = hh.run_case(CASE, tmp_path, "design", json_only=True)
    assert result["history"][:4] == kept["history"]
    assert len(result["history"]) == 7
    assert not checkpoint.exists()


def test_each_step_is_shown_and_a_design_that_cannot_move_says_so():
    keys, seen = {"fabrication_error": 0, "iterations": 2}, []
    found = hh.design(
        lens(), K, VARY, maximize="intensity", points=FOCUS, on_step=seen.append, **keys
    )
    first, last = (problem.crystal.table.numbers["radius"] for problem in seen)
    assert (last == found.rods.numbers["radius"]).all() and (first != last).any()
    with pytest.warns(hh.InputWarning, match="some loss"):
        hh.design(lens(), K, VARY, maximize="absorption_width", **keys)


def test_errors_of_fabrication_keep_clear_of_a_hole(monkeypatch):
    monkeypatch.setattr(VariedRods, "prepare", lambda *_: None)  # meshing takes long
    tube, vary = hh.Region([hh.Disk(0.3)], [hh.Disk(0.2)]), {"radius": (0.25, 0.3)}
    objective = hh.Objective(lens(tube), K, vary, "scattering_width", margin=0.3)
    made = objective.disturbed(objective.start, 1, np.random.default_rng(0))
    assert 0.204 < made.min() < 0.25


def test_the_command_on_two_ranks_and_its_rods_read_back(tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(CASE))
    done = cli("design", tmp_path / "case.json", "-o", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names >= {"rods.dxf", "rods.gds", "layout.png", "history.png", "field.png"}
    result = hh.load_result(tmp_path / "out")
    field = result["results"][0]["field"]
    assert abs(field[0]) ** 2 == pytest.approx(result["objective"])

    table = {
        "shape": "disk",
        "permittivity": 4.5,
        "table": str(tmp_path / "out/rods.csv"),
    }
    alone = {"wave": CASE["wave"], "rod": table, "output": CASE["output"]}
    for case in (alone, tmp_path / "out/result.json"):
        again = hh.run_case(case, tmp_path / "again", json_only=True)
        assert again["results"][0]["field"] == pytest.approx(field, rel=1e-3)


@pytest.mark.parametrize(
    ("problem", "vary", "text"),
    [
        (
            lens(),
            {"radius": (0.1, 0.5)},
            "leave its cell; keep them from 0.005 to 0.495",
        ),
        (lens(), {"radius": (0, 0.4)}, "vanish; keep them from 0.005 to 0.495"),
        (lens(), {"radius": (0.3, 0.4)}, "starts at 0.25"),
        (lens(), {"radius": (0.4, 0.1)}, "must rise"),
        (lens(), {"size": (0.1, 0.4)}, "choose from radius, permittivity"),
        (lens(), {"permittivity": (-1, 5)}, "include 0"),
        (lens(None, lambda k: 4 + k), {"permittivity": (2, 9)}, "on the frequency"),
        (lens(hh.Rectangle((0.8, 0.8))), {"rotation": (0, 90)}, "as it turns"),
        (
            lens(hh.Rectangle((0.5, 0.5))),
            {"size": (0.2, 0.8), "rotation": (0, 90)},
            "to 0.7",
        ),
        (
            lens(hh.Region([hh.Disk(0.3)], [hh.Disk(0.2)])),
            {"radius": (0.1, 0.4)},
            "leave nothing",
        ),
        (
            lens(hh.Region([hh.Disk(0.3)], [hh.Disk(0.08, center=(0.15, 0))])),
            {"radius": (0.2, 0.4)},
            "meet one of its holes",
        ),
        (  # the first rods are too small to show the jump
            lens(None, lambda xi, eta: np.where(np.hypot(xi, eta) < 0.3, 9, 3)),
            VARY,
            "a jump of its permittivity",
        ),
    ],
)
def test_bad_bounds_are_refused(problem, vary, text):
    with pytest.raises(hh.InputError, match=re.escape(text)):
        hh.design(problem, K, vary, maximize="intensity", points=FOCUS)


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"maximize": "intensity"}, "needs points"),
        ({"maximize": "scattering_width", "points": FOCUS}, "only for"),
        ({}, "exactly one"),
        ({"maximize": "scattering_width", "solver": hh.Solver(method="hmm")}, "auto"),
        ({"maximize": "absorption_width", "waves": [hh.LineSource((9, 0))]}, "plane"),
    ],
)
def test_unfit_objectives_are_refused(keys, text):
    with pytest.raises(hh.InputError, match=text):
        hh.design(lens(), K, VARY, **keys)
