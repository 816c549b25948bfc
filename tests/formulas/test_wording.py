import pytest

import hmm_helmholtz as hh

CASE = {
    "wave": {"frequency": ["4.1 GHz", "4.3 GHz"]},
    "scatterer": {"shape": "rectangle", "size": [20, 20]},
    "lattice": {"period": "5 mm"},
    "rod": {"shape": "disk", "radius": 2, "permittivity": "200+5i"},
}


def test_warnings_speak_in_the_users_quantity(tmp_path):
    texts = " ".join(hh.run_case(CASE, tmp_path, json_only=True)["warnings"])
    assert "2 frequencies from 4.1 to 4.3 GHz" in texts
    assert "k =" not in texts


def test_a_probe_too_far_for_a_phase_is_named(tmp_path):
    case = CASE | {"output": {"probes": [[0, 30], [3e17, 0]]}}
    with pytest.raises(hh.InputError, match=r"probe \(3e\+17, 0\).*far field"):
        hh.run_case(case, tmp_path, json_only=True)
