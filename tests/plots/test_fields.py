"""Pictures of fields show the right numbers in the right places."""

import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from multipoles import Multipoles
from scipy.special import hankel1
from setups import deviation, disk, mie, paper

import hmm_helmholtz as hh
from hmm_helmholtz.plots.maps import scale_of

K = 1.3
CENTRES = np.array([(x, y) for x in (-0.5, 0.5) for y in (-1, 0, 1)])
RODS = hh.Problem(
    hh.Crystal(1, hh.Disk(0.25), permittivity=4.5),
    hh.Rectangle((2, 3)),
    polarization="E",
)


@pytest.fixture(scope="module")
def solution():
    return hh.solve(disk(), 6.7)


@pytest.fixture(scope="module")
def rods():
    return hh.solve(RODS, K)


def axes():
    return Figure().add_subplot()


def shown(ax):
    """The middles of the image's pixels, and their values."""
    (image,) = ax.images
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    assert image.origin == "lower"
    ys, xs = ((np.arange(count) + 0.5) / count for count in values.shape)
    grid = np.meshgrid(left + (right - left) * xs, bottom + (top - bottom) * ys)
    return np.stack(grid, axis=-1).reshape(-1, 2), values.filled(np.nan).ravel()


def paths(ax, name):
    found = [each for each in ax.collections if each.get_gid() == name]
    return found[0].get_paths() if found else []


@pytest.mark.parametrize("field", ["total", "scattered"])
def test_each_part_is_that_of_the_series(solution, field):
    parts = ["real", "imaginary", "modulus", "intensity", "phase", "decibels"]
    panels = Figure().subplots(6)
    drawn = solution.plot(
        ax=panels, part=parts, field=field, center=(0.2, 0.3), size=(2, 1), pixels=40
    )
    assert list(drawn) == list(panels)
    points = shown(panels[0])[0]
    u = mie(6.7).field(points) - (field == "scattered") * np.exp(6.7j * points[:, 0])
    real, imaginary, modulus, intensity, phase, decibels = (shown(p)[1] for p in panels)
    turn = np.exp(1j * np.radians(phase))
    for size in (modulus, np.sqrt(intensity), 10 ** (decibels / 20)):
        assert deviation(size * turn, u) < 2e-3
    assert deviation(real + 1j * imaginary, u) < 2e-3


def test_real_rods_are_outlined_where_they_stand(rods):
    ax = rods.plot(ax=axes(), size=(12, 8), pixels=240, unit="mm", limits=(-1, 2))
    points, values = (each[::37] for each in shown(ax))
    outside = np.linalg.norm(points[:, None] - CENTRES, axis=2).min(axis=1) > 0.25
    exact = Multipoles(K, CENTRES, 0.25, 4.5, polarization="E").field(points[outside])
    assert abs(values[outside] - exact.real).max() < 2e-3
    boxes = np.array([path.get_extents().get_points() for path in paths(ax, "rods")])
    assert sorted(map(tuple, boxes.mean(axis=1).round(2))) == list(map(tuple, CENTRES))
    assert np.ptp(boxes, axis=1) == pytest.approx(0.5, abs=5e-3)
    assert paths(ax, "scatterer")[0].get_extents().bounds == (-1, -1.5, 2, 3)
    assert (ax.get_xlabel(), ax.images[0].get_clim()) == ("x (mm)", (-1, 2))
    assert not rods.plot(ax=axes(), pixels=30, outlines=False).collections


def test_only_the_rods_in_view_are_listed():
    solution, period = hh.solve(paper(10**4), 29), 0.25e-4
    view = {"center": (0.5, 0.5), "size": (3.9 * period, 1.9 * period), "pixels": 60}
    assert len(paths(solution.plot(ax=axes(), **view), "rods")) == 8
    whole = solution.plot(ax=axes(), pixels=40)
    assert not paths(whole, "rods")
    assert whole.get_title().startswith("macro field")


def test_a_slabs_rods_go_on_along_y():
    problem = hh.Problem(RODS.crystal, hh.Slab(2), polarization="E")
    ax = hh.solve(problem, K).plot(ax=axes(), center=(1, 100), size=(4, 2.9), pixels=40)
    assert len(paths(ax, "rods")) == 6


def test_the_scale_clips_a_hot_spot_but_no_wave():
    wave = np.sin(np.linspace(0, 20, 1000))
    assert scale_of(wave, signed=True).high == pytest.approx(1, abs=1e-3)
    wave[:10] = 100
    assert 1 < scale_of(wave, signed=True).high < 3


def test_a_line_source_is_clipped_and_the_bar_says_so():
    lit = hh.solve(replace(RODS, incident=hh.LineSource((-3, 0))), K)
    ax = lit.plot(
        ax=axes(), part="intensity", center=(-3, 0), size=(18, 18), pixels=200
    )
    (image,) = ax.images
    assert image.get_clim()[1] < abs(hankel1(0, K * 0.09 / 2**0.5) / 4) ** 2
    assert image.colorbar.extend == "max"


def test_the_ending_picks_the_format(rods, tmp_path):
    before = dict(matplotlib.rcParams.copy()) | {"backend": None}
    for name in ("a.png", "a.PDF", "a.svg"):
        hh.plot_field(rods, tmp_path / name, pixels=40, unit="mm", title="Six $rods")
    assert dict(matplotlib.rcParams.copy()) | {"backend": None} == before
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert b"/FontFile2" in (tmp_path / "a.PDF").read_bytes()  # TrueType
    svg = (tmp_path / "a.svg").read_text()
    assert all(text in svg for text in (">x (mm)<", ">Six $rods<", 'id="rods"'))


def test_only_a_picture_without_a_place_goes_to_pyplot(tmp_path):
    script = """
import sys, hmm_helmholtz as hh
problem = hh.Problem(hh.Crystal(1, hh.Disk(0.2), permittivity=4), hh.Disk(3))
problem.plot("a.svg")
assert "matplotlib.pyplot" not in sys.modules
ax = problem.plot()
from matplotlib import pyplot
assert [pyplot.figure(number) for number in pyplot.get_fignums()] == [ax.figure]
"""
    command = [
        sys.executable,
        "-c",
        "import os; os.environ['MPLBACKEND'] = 'agg'" + script,
    ]
    subprocess.run(command, cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "a.jpg"}, r"\.png, \.pdf, \.svg"),
        ({"path": axes()}, "ax="),
        ({"ax": Figure()}, "matplotlib's axes"),
        ({"ax": axes(), "part": ["real", "phase"]}, "one axes for each"),
        ({"part": "abs"}, "part must be one of"),
        ({"field": "incident"}, "'total', 'scattered'"),
        ({"limits": (2, 1)}, "must rise"),
    ],
)
def test_bad_choices_are_refused(solution, options, message):
    with pytest.raises(hh.InputError, match=message):
        solution.plot(**options)


def test_a_comparison_shares_one_scale():
    both = hh.compare(paper(2), 10, hh.Solver(tolerance=0.05))
    hmm, resolved = both.plot(ax=Figure().subplots(2), pixels=30)
    assert hmm.images[0].get_clim() == resolved.images[0].get_clim()
    for ax, solution in ((hmm, both.hmm), (resolved, both.resolved)):
        points, values = shown(ax)
        assert values == pytest.approx(solution.field(points).real, abs=1e-6)
