"""A slip in a case is named where it is, and not by its consequences."""

import pytest

import hmm_helmholtz as hh

SLAB = {
    "wave": {"wavenumber": 1},
    "scatterer": {"shape": "slab", "thickness": 3},
    "domain": {"substrate_permittivity": 2},
    "lattice": {"period": 1},
    "rod": {"shape": "disk", "radius": 0.2, "permittivity": 9},
}


@pytest.mark.parametrize(
    ("name", "table", "hint"),
    [
        ("scatterer", {"shape": "salb", "thickness": 3}, "did you mean 'slab'"),
        ("scatterer", {"shape": "plate", "thickness": 3}, "did you mean 'slab'"),
        ("scatterer", {"thickness": 3}, 'shape = "slab"'),
        ("scatterer", {"shape": "slab", "size": [3, 1]}, "give its thickness"),
        ("scatterer", {"substrate_permittivity": 2}, r"belongs in \[domain\]"),
        ("domain", {"substrate": 2}, "did you mean 'substrate_permittivity'"),
        ("domain", {"shape": "slab"}, r"only the \[scatterer\]"),
        ("rod", {"shape": "ellipse", "radius": 0.2}, "give 'semi_axes'"),
        ("wave", {"wavenumber": 1, "focus": [0, 0]}, "add waist"),
    ],
)
def test_the_hint_names_the_slip(name, table, hint):
    with pytest.raises(hh.InputError, match=hint):
        hh.load_case(SLAB | {name: table})
