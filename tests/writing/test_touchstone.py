"""Touchstone files, cascaded by scikit-rf and compared with transfer matrices."""

import numpy as np
import pytest
import skrf

import hmm_helmholtz as hh

KS = hh.wavenumber(["5 GHz", "8 GHz"], "mm")
TIGHT = hh.Solver(method="resolved", tolerance=1e-4)


def network(path, crystal, thickness, substrate, polarization, angle):
    slab, wave = hh.Slab(thickness, substrate), hh.PlaneWave(angle)
    problem = hh.Problem(crystal, slab, incident=wave, polarization=polarization)
    spectrum = hh.sweep(problem, KS, TIGHT)
    hh.write_touchstone(spectrum, path, "mm")
    return skrf.Network(path), spectrum


def wave_impedance(permittivity, polarization, angle):
    cosine = np.sqrt(permittivity - np.sin(np.radians(angle)) ** 2)
    return 376.730313 * (1 / cosine if polarization == "E" else cosine / permittivity)


@pytest.mark.parametrize("polarization", ["E", "H"])
@pytest.mark.parametrize(
    "substrate",
    [2.25, 4 + 1j, lambda k: 2 + 9 * k, 0.2, 1 - np.cos(np.radians(40)) ** 2, -3],
    ids=["glass", "lossy", "dispersive", "total reflection", "critical", "metal"],
)
def test_a_layer_is_a_line_whatever_lies_behind_it(tmp_path, polarization, substrate):
    layer = hh.Crystal(2, hh.Disk(0.5), permittivity=3, host_permittivity=3)
    found, spectrum = network(tmp_path / "a.s2p", layer, 4, substrate, polarization, 40)
    phase = 8 * KS * np.sqrt(3 - np.sin(np.radians(40)) ** 2)  # of two layers
    z = wave_impedance(3, polarization, 40)
    (a, b), (c, d) = np.moveaxis((found**found).a, 0, -1)
    line = np.cos(phase), 1j * np.sin(phase)
    assert np.array([a, b / z, d, c * z]) == pytest.approx(np.array(line * 2), abs=1e-4)
    assert "is 40 degrees" in found.comments
    if substrate == 2.25:
        references = wave_impedance(np.array([1, 2.25]), polarization, 40)
        assert found.z0[0] == pytest.approx(references)
        assert abs(found.s[:, 1, 0]) ** 2 == pytest.approx(spectrum.transmittance)


@pytest.mark.parametrize("polarization", ["E", "H"])
def test_two_rows_of_rods_cascade_to_the_whole(tmp_path, polarization):
    rods = hh.Crystal(2, hh.Disk(0.3), permittivity=9)
    front, back, whole = (
        network(tmp_path / "a.s2p", rods, thickness, substrate, polarization, -25)[0]
        for thickness, substrate in ((2, 1), (2, 4), (4, 4))
    )
    assert (front**back).s == pytest.approx(whole.s, abs=1e-3)


def test_every_angle_gets_its_file(tmp_path):
    angles = [*range(0, 45, 5), 40.0000001]
    case = {
        "wave": {"frequency": "5 GHz", "angle": angles, "polarization": "E"},
        "scatterer": {"shape": "slab", "thickness": 2},
        "lattice": {"period": "2 mm"},
        "rod": {"shape": "disk", "radius": 0.3, "permittivity": 9},
    }
    with pytest.MonkeyPatch.context() as patch:  # pictures of fields take seconds
        patch.setattr("hmm_helmholtz.commands.solve.write_fields", lambda *_: None)
        hh.run_case(case, tmp_path)
    for angle in angles:
        found = skrf.Network(tmp_path / f"slab_{angle}deg.s2p")
        assert f"is {angle} degrees" in found.comments
        assert found.z0[0] == pytest.approx([wave_impedance(1, "E", angle)] * 2)


def test_wrong_arguments_are_named(tmp_path):
    slab = hh.Problem(hh.Crystal(2, hh.Disk(0.3), permittivity=9), hh.Slab(2))
    spectrum = hh.sweep(slab, KS[:1], TIGHT)
    for arguments, message in (
        ((slab, tmp_path / "a.s2p", "mm"), "not a Problem"),
        ((spectrum, None, "mm"), "must name a file"),
        ((spectrum, tmp_path / "a.s2p", None), "not a unit of length"),
    ):
        with pytest.raises(hh.InputError, match=message):
            hh.write_touchstone(*arguments)
