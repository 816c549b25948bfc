"""Every number that a command prints has its quantity and its unit."""

import re

import numpy as np
import pytest

import hmm_helmholtz as hh
from hmm_helmholtz.commands.summary import summary

RODS = {"shape": "disk", "radius": "0.2 * period", "permittivity": 9}


def printed(tables, folder, command):
    case = hh.load_case(tables)
    result = hh.run_case(case, folder, command, json_only=True)
    return summary(case, result), result


@pytest.mark.parametrize(
    ("period", "names", "factor"),
    [
        (2, (" (wavenumber)", " (wavelength)"), 1),
        ("2 mm", (" GHz (frequency)", " mm (wavelength)"), 299.792458 / (2 * np.pi)),
    ],
)
def test_a_gap_is_in_the_quantity_of_the_bands(tmp_path, period, names, factor):
    tables = {
        "wave": {"wavelength": 5, "polarization": "E"},
        "lattice": {"period": period},
        "rod": RODS,
        "bands": {"count": 2, "points": [[1.1, 0]]},
        "solver": {"tolerance": 0.02},
    }
    text, result = printed(tables, tmp_path, "bands")
    (gap,) = np.array(result["band_gaps"])
    for name, edges in zip(names, (factor * gap, 2 * np.pi / gap[::-1])):
        found = re.search(rf"([\d.]+) to ([\d.]+){re.escape(name)}", text)
        assert list(map(float, found.groups())) == pytest.approx(edges, rel=1e-5)
    assert ("Bloch vector (1/mm)" in text) == (period == "2 mm")


def test_angles_probes_and_bloch_wavenumbers_have_their_units(tmp_path):
    tables = {
        "wave": {"frequency": "9 GHz", "polarization": "E", "angle": [0, 20]},
        "scatterer": {"shape": "slab", "thickness": 4},
        "lattice": {"period": "2 mm"},
        "rod": RODS,
        "solver": {"tolerance": 0.02, "method": "resolved"},
        "output": {"probes": [[9, 0]]},
    }
    text, _ = printed(tables, tmp_path, "cell")
    assert "angle (deg)" in text and "Bloch wavenumber (1/mm)" in text
    assert "mu_eff is the permittivity" in text
    tables["wave"]["angle"] = 0
    assert "probe (mm)" in printed(tables, tmp_path, "solve")[0]


def test_resonances_without_a_unit_name_their_quantity(tmp_path):
    tables = {
        "wave": {"wavelength": [4, 6]},
        "lattice": {"period": 1},
        "rod": RODS | {"permittivity": 100},
    }
    text, _ = printed(tables, tmp_path, "cell")
    found = re.search(r"resonances: ([\d.]+) \(wavelength\)", text)
    first_zero_of_j0 = 2.404826
    assert float(found[1]) == pytest.approx(4 * np.pi / first_zero_of_j0, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rod": RODS | {"radius": 1.5}}, "reaches 1.5 mm .* period is 1 mm"),
        ({"wave": {"frequency": "9 GHz", "waist": 0.5}}, r"0.5 mm .* least \S+ mm"),
        ({"wave": {"frequency": "9 GHz", "source": [1, 1]}}, r"at \(1, 1\) mm"),
    ],
)
def test_lengths_in_messages_have_their_unit(tmp_path, changes, message):
    tables = {
        "wave": {"frequency": "9 GHz"},
        "scatterer": {"shape": "rectangle", "size": [4, 4]},
        "lattice": {"period": "2 mm"},
        "rod": RODS,
    }
    with pytest.raises(hh.InputError, match=message):
        printed(tables | changes, tmp_path, "solve")
