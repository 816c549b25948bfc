"""Seeded crystals of the kinds that people build, all of period 1."""

from typing import NamedTuple

import numpy as np
from multipoles import Multipoles, square_block

import hmm_helmholtz as hh

ELL = np.array([[-0.3, -0.3], [0.35, -0.3], [0.35, 0], [0, 0], [0, 0.3], [-0.3, 0.3]])
KINDS = (
    "below the gap",
    "in the gap",
    "above the gap",
    "cut cells",
    "graded",
    "not round",
    "long waves",
    "a host",
)
FIRST_ZERO = 2.4048  # of J₀, at which a round rod resonates


class Seeded(NamedTuple):
    kind: str
    problem: hh.Problem
    k: float
    probes: np.ndarray


def crystal(seed, narrowest=6, widest=64):
    """The kinds take turns. Wavelengths are 2 to 30 periods, or up to 600 if long."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    radius, real = rng.uniform(0.15, 0.44), between(10, 2000)
    permittivity = real * (1 + 1j * between(1e-3, 5e-2))
    shares = {
        "in the gap": (1.01, 1.12),
        "above the gap": (1.25, 1.9),
        "long waves": (0.03, 0.3),
    }
    share = between(*shares.get(kind, (0.3, 0.97 if kind == "below the gap" else 1.4)))
    k = min(share * FIRST_ZERO / (radius * real**0.5), 3.0)
    k = max(k, 0.01 if kind == "long waves" else 0.05)
    size = np.round([between(narrowest, widest) for _ in "xy"])
    rod, scatterer, host = hh.Disk(radius), hh.Rectangle(tuple(size)), 1
    if kind == "cut cells":
        scatterer = hh.Ellipse(tuple(size / 2 + 0.7), rotation=rng.uniform(0, 90))
    elif kind == "graded":
        slopes = 0.5 * radius * rng.uniform(0, 0.5, 2) / size
        rod = hh.Disk(lambda x, y: 0.9 * radius + slopes[0] * x + slopes[1] * y)
    elif kind == "not round":
        turn = rng.uniform(0, 180)
        rod = [
            hh.Ellipse((radius, 0.6 * radius), rotation=turn),
            hh.Rectangle((1.4 * radius, 1.4 * radius), rotation=turn),
            hh.Polygon(ELL * radius / 0.35),
            hh.Disk(0.7 * radius, center=(0.25 * radius, -0.1 * radius)),
        ][rng.integers(4)]
    elif kind == "a host":
        host = rng.uniform(1.5, 4)
    material = hh.Crystal(1, rod, permittivity=permittivity, host_permittivity=host)
    problem = hh.Problem(
        material, scatterer, incident=hh.PlaneWave(rng.uniform(0, 360))
    )
    return Seeded(kind, problem, k, rng.uniform(-0.65, 0.65, (200, 2)) * size)


PUBLISHED_KINDS = (
    "E",
    "hexagonal",
    "rectangular",
    "missing rods",
    "disorder",
    "no lattice",
    "a source inside",
    "a beam",
)


def published(seed, across=7):
    """Round rods in vacuum, and their field by multiple scattering."""
    rng, kind = (
        np.random.default_rng(seed),
        PUBLISHED_KINDS[seed % len(PUBLISHED_KINDS)],
    )
    polarization = "E" if kind == "E" else "HE"[rng.integers(2)]
    radius = rng.uniform(0.12, 0.38)
    permittivity = np.exp(rng.uniform(np.log(10), np.log(1000))) * (1 + 0.01j)
    k = min(2 * np.pi / rng.uniform(2, 30), 4.5 / (radius * abs(permittivity) ** 0.5))
    angle, vectors, lattice = rng.uniform(0, 360), np.eye(2), {"period": 1}
    if kind == "hexagonal":
        vectors = np.array([[1, 0], [0.5, 0.75**0.5]])
        lattice["lattice"] = "hexagonal"
    elif kind == "rectangular":
        vectors[1, 1] = rng.uniform(0.8, 1.8)
        lattice["period"] = (1, vectors[1, 1])
    site, reach = rng.uniform(-0.4, 0.4, 2), across / 2 + rng.random()
    centres = site + square_block(*[2 * across + 1] * 2) @ vectors
    centres = centres[np.hypot(*centres.T) < reach]
    scatterer, table, radii = hh.Disk(reach), None, radius
    if kind in ("missing rods", "disorder", "no lattice"):
        centres = centres[
            rng.random(len(centres)) < (0.85 if kind != "no lattice" else 0.4)
        ]
        if kind != "missing rods":
            radii = radius * rng.uniform(0.8, 1, len(centres))
            centres = centres + (0.47 - radius) * rng.uniform(-1, 1, centres.shape)
        scatterer, table = None, hh.RodTable(centres, radius=radii)
    placing = (
        {"period": None} if kind == "no lattice" else lattice | {"site": tuple(site)}
    )
    rods = hh.Crystal(
        rod=hh.Disk(radius),
        permittivity=permittivity,
        keep="centres",
        table=table,
        **placing,
    )
    wave, lit = hh.PlaneWave(angle), {}
    if kind == "a source inside":
        lit["source"] = tuple(site + 0.5 + rng.uniform(-0.05, 0.05, 2))
        wave = hh.LineSource(lit["source"])
    elif kind == "a beam":
        lit["beam"] = rng.uniform(3, 8) / k, tuple(rng.uniform(-2, 2, 2))
        wave = hh.GaussianBeam(*lit["beam"], angle)
    problem = hh.Problem(rods, scatterer, incident=wave, polarization=polarization)
    order = 16 if "source" in lit else 11
    exact = Multipoles(
        k, centres, radii, permittivity, order, angle, polarization=polarization, **lit
    )
    return Seeded(kind, problem, k, rng.uniform(-1.3, 1.3, (100, 2)) * reach), exact
