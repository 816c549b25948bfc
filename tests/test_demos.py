"""The demos run, under mpirun too, and reproduce the paper's figures."""

import sys

import numpy as np
import pytest
from setups import ROOT, cli, paper, run, structured

import hmm_helmholtz as hh


def demo(folder, name, *arguments, ranks=1):
    done = run(
        sys.executable, ROOT / f"demos/{name}.py", *arguments, ranks=ranks, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    results = folder / "results" / name
    return {
        path.stem: np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2).T
        for path in results.glob("*.csv")
    }


@pytest.mark.filterwarnings("ignore::hmm_helmholtz.AccuracyWarning")
@pytest.mark.parametrize("ranks", [1, 2])
def test_plain_ufl_agrees_with_the_package_to_rounding(tmp_path, ranks):
    tables = demo(tmp_path, "plain_ufl", ranks=ranks)
    solution = hh.solve(paper(), 29, structured(32, 32))

    effective = [1, 1j] @ tables["effective"]
    assert effective[:4] == pytest.approx(solution.a_eff.ravel(), abs=1e-10)
    assert effective[4] == pytest.approx(solution.mu_eff, abs=1e-10)
    points, field = tables["macro"][:2].T, [1, 1j] @ tables["macro"][2:]
    assert len(points) == 33**2
    assert field == pytest.approx(solution.macro(points), abs=1e-10)


@pytest.mark.study
def test_both_tables_are_within_three_percent_of_the_paper(tmp_path):
    tables = demo(tmp_path, "paper_tables")
    _, l2, h1, *_ = tables["homogenized"]
    _, macro, restored, _ = tables["heterogeneous"]
    assert l2 == pytest.approx(
        [0.270474, 0.197617, 0.110372, 0.0513966, 0.0296714, 0.0135056, 0.00767201],
        rel=0.03,
    )
    assert h1 == pytest.approx(
        [11.78046, 8.945427, 5.373206, 2.970250, 2.019273, 1.235835, 0.8863107],
        rel=0.03,
    )
    assert macro == pytest.approx(
        [0.418463, 0.351655, 0.34595, 0.346266, 0.34733, 0.347862], rel=0.03
    )
    assert restored == pytest.approx(
        [0.565853, 0.174724, 0.0619639, 0.0340908, 0.0272449, 0.0297642], rel=0.03
    )


RESOLUTION = {
    34: [15.787, 9.8244, 6.8235, 3.9860, 2.7581, 1.6847, 1.2137, 0.79057],
    48: [29.655, 24.357, 18.648, 11.264, 7.5232, 4.1701, 2.8197, 1.6880],
    68: [44.407, np.nan, 42.701, 37.685, 25.919, 13.922, 8.7654, 4.5291],
}


@pytest.mark.study
@pytest.mark.parametrize("k", RESOLUTION)
def test_the_resolution_figure_is_within_six_percent_of_the_paper(tmp_path, k):
    _, errors = demo(tmp_path, "paper_resolution", k)["resolution"]
    printed = np.array(RESOLUTION[k])
    known = ~np.isnan(printed)
    assert errors[known] == pytest.approx(printed[known], rel=0.06)


def test_the_gap_of_the_paper(tmp_path):
    assert demo(tmp_path, "paper_mu_eff", ranks=2)["gaps"][:, 0] == pytest.approx(
        [28.09926, 28.09935, 30.69544], rel=1e-5
    )


def test_the_wave_passes_at_38_and_not_at_29(tmp_path):
    lines = demo(tmp_path, "paper_fields", ranks=2)
    behind = lines["line_k29"][0] < 0.375
    assert abs(lines["line_k29"][1, behind]).max() < 0.15
    assert abs(lines["line_k38"][1, behind]).max() > 0.3


@pytest.mark.long
def test_the_lens_focuses(tmp_path):
    _, place, height = demo(tmp_path, "graded_lens", "--quick", ranks=2)["focus"]
    assert height[0] == pytest.approx(height[1], rel=0.1)
    assert height.min() ** 2 > 2.5
    assert place.min() > 0.375
    assert place[0] == pytest.approx(place[1], abs=0.2)


@pytest.mark.long
def test_the_model_error_falls(tmp_path):
    errors = demo(tmp_path, "model_error", "--quick")["errors"]
    assert errors[2, 1] < errors[2, 0] / 2


def test_the_ceramic_block(tmp_path):
    tables = demo(tmp_path, "ceramic_spectrum", "--quick")
    assert tables["gap"][0] < 4.5 < tables["gap"][1]
    assert tables["extinction"][1] == pytest.approx(tables["extinction"][2], rel=0.1)


def test_the_prism_of_split_rings(tmp_path):
    case = ROOT / "demos/split_ring_prism.toml"
    done = cli("solve", case, "-o", tmp_path, "--json-only")
    assert done.returncode == 0, done.stderr
    assert hh.load_result(tmp_path)["results"][0]["error_estimate"] < 1e-3
