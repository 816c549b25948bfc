"""Problems and helpers that many tests use."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from closed_forms import Mie, disk_a, disk_mu

import hmm_helmholtz as hh
from hmm_helmholtz.problem.geometry.lattice import Lattice

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
SQUARE_CELL = Lattice.rectangular(1, 1)
PAPER_EPSILON = 1 / (10 - 0.01j)
RING = 0.7 * np.exp(1j * (0.1 + np.arange(12) * np.pi / 6))[:, None].view(float)
ELL = np.array([[-0.3, -0.3], [0.35, -0.3], [0.35, 0], [0, 0], [0, 0.3], [-0.3, 0.3]])

DISK_CASE = """
[wave]
wavenumber = 6.7

[scatterer]
shape = "disk"
radius = 0.5

[lattice]
period = 0.01

[rod]
shape = "disk"
radius = 0.003
scaled_permittivity = "1.6+0.08j"

[output]
probes = [[0.7, 0.1], [-0.205, 0.105]]
"""


def paper(rods=8, epsilon=PAPER_EPSILON, host=0.1):
    period, middle = 0.25 / rods, (0.5, 0.5)
    rod = hh.Rectangle((period / 2, period / 2))
    return hh.Problem(
        hh.Crystal(period, rod, scaled_permittivity=epsilon, host_permittivity=host),
        hh.Rectangle((0.25, 0.25), center=middle),
        domain=hh.Rectangle((0.5, 0.5), center=middle),
        boundary="impedance",
        incident=hh.PlaneWave(180),
    )


def structured(macro, cell, degree=1, **more):
    return hh.Solver(
        degree=degree,
        macro_divisions=macro,
        cell_divisions=cell,
        **{"estimate": False} | more,
    )


def round_rods(period=0.01, radius=0.3, epsilon=1.6 + 0.08j, **more):
    return hh.Crystal(
        period, hh.Disk(radius * period), scaled_permittivity=epsilon, **more
    )


def disk(epsilon=1.6 + 0.08j, **more):
    return hh.Problem(round_rods(epsilon=epsilon), hh.Disk(0.5), **more)


def mie(k, epsilon=1.6 + 0.08j, wall=None):
    return Mie(k, 0.5, disk_a(0.3, 20), disk_mu(0.3, k, epsilon), wall)


def scattered_points(count, low, high, seed=0):
    return np.random.default_rng(seed).uniform(low, high, (count, 2))


def deviation(got, want):
    return np.linalg.norm(np.ravel(got - np.asarray(want))) / np.linalg.norm(
        np.ravel(want)
    )


def slope(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def launch(*command, ranks=1):
    return [
        str(part)
        for part in [*([BIN / "mpirun", "-n", ranks] if ranks > 1 else []), *command]
    ]


def run(*command, ranks=1, cwd=None, **environment):
    return subprocess.run(
        launch(*command, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=800,  # against a hang; it must not judge a slow machine
        cwd=cwd,
        env=os.environ | environment,
    )


def cli(*arguments, **options):
    return run(BIN / "hmm-helmholtz", *arguments, **options)
