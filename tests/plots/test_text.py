"""Titles and units stay text."""

from xml.etree import ElementTree

import numpy as np
import pytest

import hmm_helmholtz as hh

PROBLEM = hh.Problem(hh.Crystal(1, hh.Disk(0.3), permittivity=4), hh.Rectangle((2, 1)))
MATERIAL = hh.EffectiveMaterial(
    np.array([1.0, 2]), np.array([np.eye(2)] * 2), np.ones(2), None, 0
)


@pytest.mark.parametrize("subject", [PROBLEM, MATERIAL])
def test_control_characters_and_faulty_mathtext_are_spelled_out(tmp_path, subject):
    subject.plot(tmp_path / "a.svg", title="a\0b\ud800 <&", unit="$\\nope$\x07")
    text = "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert r"a\x00b\ud800 <&" in text
    assert r"$\nope$\x07)" in text


def test_a_unit_may_be_sound_mathtext(tmp_path):
    assert (
        PROBLEM.plot(tmp_path / "a.svg", unit=r"$\mu$m").get_xlabel() == r"x ($\mu$m)"
    )
