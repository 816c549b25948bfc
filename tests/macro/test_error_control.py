import pytest
from seeded_problems import measure
from setups import ROOT, deviation, disk, paper, round_rods, scattered_points

import hmm_helmholtz as hh


def block(permittivity, period=0.1):
    return hh.Problem(
        hh.Crystal(period, hh.Disk(0.04), permittivity=permittivity),
        hh.Rectangle((0.8, 0.8)),
    )


@pytest.mark.parametrize("seed", [1, 4, 5, 6, 12, 14, 21, 24, 37, 39])
def test_the_tolerance_holds_and_the_estimate_is_sharp(seed):
    found = measure(seed)
    assert found.error <= found.tolerance
    assert found.error / 2 <= found.estimate <= min(10 * found.error, found.tolerance)


@pytest.mark.parametrize("k", [29, 38])
def test_the_estimate_holds_at_corners(k):
    solution, reference = (
        hh.solve(paper(), k, hh.Solver(tolerance=t)) for t in (1e-3, 1e-6)
    )
    error = reference.l2_norm(minus=solution) / reference.l2_norm()
    assert error <= solution.error_estimate <= min(10 * error, 1e-3)


def test_the_estimate_sees_how_a_resonance_magnifies_the_cell_error():
    with pytest.warns(hh.AccuracyWarning) as caught:
        coarse = hh.solve(paper(), 28.6, hh.Solver(degree=2, cell_divisions=12))
    assert any("too coarse for the nearby resonance" in str(w.message) for w in caught)
    error = deviation(coarse.mu_eff, hh.solve_cell(paper().crystal, 28.6).mu_eff)
    assert 0.01 < error <= coarse.error_estimate <= 10 * error


def test_fixed_meshes_are_obeyed_with_a_warning():
    with pytest.warns(hh.AccuracyWarning):
        solution = hh.solve(paper(), 68, hh.Solver(degree=1, macro_divisions=8))
    assert solution.unknowns == 81
    assert any("resolution condition" in text for text in solution.warnings)


def test_on_a_fixed_mesh_a_free_degree_meets_the_tolerance():
    points = scattered_points(500, -0.45, 0.45)
    solution = hh.solve(disk(), 6, hh.Solver(macro_size=0.25, tolerance=1e-4))
    assert (
        deviation(
            solution.macro(points),
            hh.solve(disk(), 6, hh.Solver(tolerance=1e-6)).macro(points),
        )
        < 1e-4
    )


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        (disk(), hh.Solver(tolerance=1e-15)),
        (paper(), hh.Solver(tolerance=1e-8, max_unknowns=1000)),
    ],
)
def test_a_tolerance_out_of_reach_is_reported(problem, solver):
    with pytest.warns(hh.AccuracyWarning, match="out of reach"):
        assert hh.solve(problem, 2, solver).error_estimate > solver.tolerance


@pytest.mark.parametrize(
    ("problem", "k", "expected"),
    [
        (paper(64), 29, []),
        (paper(8), 29, ["wavelength outside"]),
        (hh.Problem(round_rods(0.05), hh.Disk(0.5)), 6.2, ["in the effective medium"]),
        (paper(4), 10, ["few cells"]),
        (paper(64), 44.2, ["mode of mean zero"]),
        (block(12), 2, ["not large against the host"]),
        (block(200 + 5j), 0.5, ["absorption comes out too low"]),
        (block(900, period=0.1001), 1, ["just fails to fit"]),
    ],
)
def test_warnings_on_the_model(problem, k, expected):
    solution = hh.solve(problem, k)
    found = [text for text in solution.warnings if "real rods differs" not in text]
    assert len(solution.warnings) - len(found) == (solution.model_error > 0.025)
    assert len(found) == len(expected)
    assert all(part in text for part, text in zip(expected, found))


@pytest.mark.parametrize(
    "problem",
    [
        block(12),
        block(900, period=0.1001),
        hh.Problem(
            round_rods(0.1, epsilon=9),
            hh.MeshFile(ROOT / "meshes/prism_domain.geo", ["crystal"]),
        ),
    ],
    ids=["low contrast", "a row dropped", "cut by a mesh's edge"],
)
def test_the_indicator_has_the_size_of_the_model_error(problem):
    both = hh.compare(problem, 2, hh.Solver(tolerance=3e-3))
    assert 1 / 4 < both.hmm.model_error / both.error_order_1 < 4
