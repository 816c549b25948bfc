"""The benchmarks' FFT multipoles against dense multiple scattering."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from multipoles import Multipoles, square_block

PEER = Path(__file__).parents[1] / "benchmarks/peers/fft_multipoles.py"


def run_peer(folder, case, order):
    path, result = folder / "case.json", folder / "result.json"
    path.write_text(json.dumps(case))
    words = [sys.executable, PEER, path, str(order), "1e-5", result]
    subprocess.run(words, check=True, capture_output=True, text=True)
    return np.array(json.loads(result.read_text())["results"][0]["field"]) @ [1, 1j]


def block(k, probes):
    return {
        "wave": {"wavenumber": k, "angle": 15},
        "scatterer": {"shape": "rectangle", "size": [14, 8]},
        "lattice": {"period": 2},
        "rod": {"shape": "disk", "radius": 0.6, "permittivity": "200+5j"},
        "output": {"probes": probes},
    }


@pytest.mark.parametrize(("k", "order"), [(0.15, 1), (0.235, 3), (0.3, 5)])
def test_fft_multipoles_agree_with_the_dense_code(tmp_path, k, order):
    centres = 2 * square_block(7, 4)
    anywhere = np.random.default_rng(0).uniform(-10, 10, (20, 2))
    probes = np.vstack([anywhere, centres[:3], centres[::5] + np.array([0.3, -0.4])])
    dense = Multipoles(k, centres, 0.6, 200 + 5j, order=order, angle=15)
    field = run_peer(tmp_path, block(k, probes.tolist()), order)
    np.testing.assert_allclose(field, dense.field(probes), atol=2e-4, rtol=0)


def test_fft_multipoles_refuse_a_key_that_they_would_ignore(tmp_path):
    case = block(0.15, [[0, 0]])
    case["lattice"]["host_permittivity"] = 2
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run_peer(tmp_path, case, 1)
    assert "host_permittivity" in failure.value.stderr
