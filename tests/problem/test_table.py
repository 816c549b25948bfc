import numpy as np
import pytest
from multipoles import square_block

import hmm_helmholtz as hh
from hmm_helmholtz.problem.placing import Placement


def crystal(centres, period=None, rod=None, **numbers):
    table = hh.RodTable(centres, **numbers)
    return hh.Crystal(period, rod or hh.Disk(0.2), permittivity=12, table=table)


@pytest.mark.parametrize(
    ("vectors", "lattice"),
    [
        ([[2, 0], [0, 2]], "square"),
        ([[2, 0], [0, 3]], "rectangular"),
        ([[2, 0], [1, 3**0.5]], "hexagonal"),
    ],
)
def test_the_lattice_of_a_table_is_found(vectors, lattice):
    centres = (np.delete(square_block(6, 5), [3, 14], axis=0) @ vectors + 0.37).round(4)
    found = crystal(centres)
    assert (found.lattice, found.period) == (lattice, pytest.approx(2, rel=1e-4))
    assert not Placement.of(found).is_loose.any()


@pytest.mark.parametrize("period", [None, 1])
def test_rods_that_overlap_are_named_by_their_rows(period):
    centres = np.vstack([square_block(3, 3), [(1.39, 0)]])
    with pytest.raises(hh.InputError, match="rows 5 and 9 of the table overlap"):
        hh.solve(hh.Problem(crystal(centres, period)), 1)
    centres[-1, 0] = 1.41
    assert Placement.of(crystal(centres, period)).is_loose[-1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: hh.RodTable([(0, 0), (1, 0)], radius=[0.2, 0]),
            "row 1 .* not positive",
        ),
        (lambda: hh.RodTable([(0, 0)], permittivity=[2 - 1j]), "row 0 .* gain"),
        (lambda: hh.RodTable([(0, 0)], radius=[1, 2]), r"shape \(1,\)"),
        (lambda: hh.RodTable([(0, 0)], eps=[1]), "no number 'eps'"),
        (lambda: crystal([(0, 0)], size=[(1, 1)]), "size, which a rod .* Disk"),
        (lambda: hh.Crystal(None, hh.Disk(0.2), permittivity=2), "give the period"),
        (
            lambda: hh.Crystal(
                (1, 2), hh.Disk(0.2), permittivity=2, lattice="hexagonal"
            ),
            "one period",
        ),
        (
            lambda: hh.Crystal((1, 0.5), hh.Disk(0.3), permittivity=2),
            "half the period is 0.25",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(hh.InputError, match=message):
        make()
