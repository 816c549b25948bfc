"""Rows of cells that just fail to fit."""

import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.meshing.outlines import layout_of
from hmm_helmholtz.methods.hmm.notes import layout_notes

SEVEN_ROWS = 2 * (6 * 0.75**0.5 + 2 / 3**0.5)  # of hexagons 2 wide, from tip to tip


@pytest.mark.parametrize(
    ("lattice", "size", "just_fails"),
    [
        ("hexagonal", (12, 12), False),
        ("hexagonal", (16, 8), False),
        ("hexagonal", (14, 14), False),
        ("hexagonal", (14, SEVEN_ROWS), False),
        ("hexagonal", (14, SEVEN_ROWS - 0.01), True),
        ("hexagonal", (13.99, SEVEN_ROWS), True),
        ("square", (12, 12), False),
        ("square", (12, 11.5), False),
        ("square", (12.5, 13), False),
        ("square", (12, 11.99), True),
    ],
)
def test_more_digits_are_asked_for_only_where_they_gain_rods(lattice, size, just_fails):
    crystal = hh.Crystal(2, hh.Disk(0.5), permittivity=200, lattice=lattice)
    notes = layout_notes(layout_of(hh.Problem(crystal, hh.Rectangle(size))))
    assert any("more digits" in str(note) for note in notes) == just_fails
