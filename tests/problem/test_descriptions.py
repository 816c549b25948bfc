import numpy as np
import pytest
from setups import disk, paper, round_rods

import hmm_helmholtz as hh
from hmm_helmholtz.problem.geometry.shapes import figure_of

ROD = hh.Disk(0.3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hh.Disk(-1), "radius must be positive"),
        (lambda: hh.Disk("1"), "radius must be a real number"),
        (lambda: hh.Rectangle(1), "size must be a pair"),
        (lambda: hh.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "edges cross"),
        (lambda: hh.Polygon([(0, 0), (1, 1), (2, 2)]), "enclose nothing"),
        (lambda: hh.Disk(lambda r: r), "cannot depend on r"),
        (lambda: hh.Crystal(1, hh.Disk(0.5), permittivity=9), "does not fit its cell"),
        (
            lambda: hh.Crystal(1, hh.Disk(0.3, center=(0.25, 0)), permittivity=9),
            "does not fit its cell",
        ),
        (
            lambda: hh.Crystal(
                1, hh.Rectangle((0.8, 0.8), rotation=45), permittivity=9
            ),
            "does not fit",
        ),
        (lambda: hh.Crystal(1, ROD, permittivity=200 - 5j), "negative imaginary part"),
        (
            lambda: hh.Crystal(1, ROD, permittivity=9, host_permittivity=0),
            "host_permittivity is zero",
        ),
        (lambda: hh.Crystal(1, ROD, permittivity=np.nan), "not finite"),
        (lambda: hh.Crystal(1, ROD), "exactly one of"),
        (lambda: disk(domain=hh.Rectangle((2, 1))), "not strictly inside"),
        (lambda: disk(boundary="impedance"), "needs a domain"),
        (lambda: hh.Solver(degree=0), "degree must be a whole number"),
        (lambda: hh.Solver(macro_size=1, macro_divisions=2), "only one of"),
        (lambda: hh.solve(disk(), 0), "wavenumber must be positive"),
        (lambda: hh.solve(disk(), 1e9), "unknowns"),
        (lambda: hh.solve_cell(round_rods(), 1e9), "unknowns"),
        (lambda: hh.solve(disk(), [1, 2]), "use sweep"),
        (
            lambda: hh.solve(paper(), 29, probes=[(0.5, 0.8)]),
            r"outside the domain G, the first at \(0.5, 0.8\)",
        ),
        (
            lambda: hh.solve(paper(), 29, hh.Solver(macro_divisions=10)),
            "does not resolve the scatterer",
        ),
        (
            lambda: hh.solve(paper(), 29, hh.Solver(cell_divisions=6)),
            "does not resolve the rod",
        ),
        (
            lambda: hh.solve(
                paper(), 29, hh.Solver(method="resolved", macro_divisions=32)
            ),
            "resolve the rods",
        ),
        (
            lambda: hh.solve(disk(), 3, hh.Solver(cell_divisions=8)),
            "cannot resolve the curved rod",
        ),
        (
            lambda: hh.solve(
                disk(incident=hh.LineSource((0.1, 0))), 3, hh.Solver(method="hmm")
            ),
            "inside the scatterer",
        ),
        (
            lambda: hh.solve(paper(10**4), 29, hh.Solver(method="resolved")),
            r"1e\+08 real rods would take about .* GB",
        ),
        (lambda: hh.solve(disk(lambda x: 1 + x[0]), 3), "vectorise"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(hh.InputError, match=message):
        make()


def test_rotation_is_counter_clockwise_about_the_centre():
    along = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6)])
    shapes = (
        (hh.Ellipse, (2, 0.1)),
        (hh.Rectangle, (4, 0.2)),
        (hh.Polygon, [(0, -0.1), (2, 0), (0, 0.1)]),
    )
    for kind, size in shapes:
        figure = figure_of(kind(size, center=(5, 1), rotation=30))
        assert figure.contains(
            (5, 1) + 1.5 * np.array([along, along * (1, -1)])
        ).tolist() == [True, False]


def test_material_models_and_units():
    assert hh.wavenumber("299.792458 GHz", "mm") == pytest.approx(2 * np.pi)
    assert hh.wavenumber("500 nm", "um") == pytest.approx(4 * np.pi)
    assert hh.wavenumber("1.239841984 eV", "µm") == pytest.approx(2 * np.pi)
    assert hh.Drude(plasma=2, damping=1)(k=1.0) == pytest.approx(-1 + 2j)
    assert hh.Lorentz(strength=3, resonance=2, damping=0.5, background=4)(
        k=2.0
    ) == pytest.approx(4 + 12j)
