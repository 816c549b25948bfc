"""The Craig-Bampton model of a cell, against the whole periodic problem."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import eigh

import hmm_helmholtz as hh
from hmm_helmholtz.cell.bands.discretisation import BandCell, BandDiscretisation
from hmm_helmholtz.fem.numbering import dof_coordinates
from hmm_helmholtz.fem.quadrature import isotropic
from hmm_helmholtz.fem.serial import assemble_serial

COUNT = 4
GENERIC = np.array([1.1, 0.4])


@cache
def discretisation_for(epsilon, polarization, degree=3):
    crystal = hh.Crystal(1, hh.Disk(0.3), permittivity=epsilon)
    cell = BandCell(crystal, np.zeros((1, 2)), polarization, 1.0)
    return BandDiscretisation(cell, cell.coarsest_mesh(1e-2), degree, COUNT, 1e-6)


def dense_wavenumbers(discretisation, vector):
    """With all nodes kept, and constrained by their places in the unit cell."""
    points = dof_coordinates(discretisation.mesh, discretisation.model.dofs)
    places = np.rint(points * 2**20).astype(int) % 2**20
    masters = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    bloch = np.exp(1j * points @ vector)[:, None] * np.eye(masters.max() + 1)[masters]
    a, m = discretisation.sampled.material
    pencil = [
        bloch.conj().T
        @ (assemble_serial(discretisation.mesh, discretisation.degree, form) @ bloch)
        for form in (isotropic(a, 0), isotropic(0, -m))
    ]
    return np.sqrt(eigh(*pencil, eigvals_only=True)[:COUNT])


@pytest.mark.parametrize("polarization", ["E", "H"])
@pytest.mark.parametrize("vector", [GENERIC, (np.pi, np.pi), (-5.0, 8.0)])
def test_the_reduced_model_has_the_bands_of_a_dense_eigensolve(polarization, vector):
    discretisation, vector = discretisation_for(9, polarization), np.array(vector)
    reduced, whole = discretisation.model.pencil.basis.shape[::-1]
    assert reduced < 0.7 * whole
    want = dense_wavenumbers(discretisation, vector)
    assert discretisation.model.wavenumbers(vector) == pytest.approx(want, rel=1e-7)
    assert discretisation.model.modes(vector, COUNT)[0] == pytest.approx(want, rel=1e-7)
    assert want[-1] ** 2 <= discretisation.model.pencil.ceiling


def test_the_empty_lattice_has_the_folded_bands_of_light():
    orders = np.mgrid[-2:3, -2:3].reshape(2, -1).T
    want = np.sort(np.linalg.norm(GENERIC + 2 * np.pi * orders, axis=1))[:COUNT]
    got = discretisation_for(1, "E", 5).model.wavenumbers(GENERIC)
    assert got == pytest.approx(want, rel=1e-5)


@pytest.mark.parametrize("polarization", ["E", "H"])
def test_the_group_velocity_is_the_slope_of_each_band(polarization):
    model, step = discretisation_for(9, polarization).model, 1e-4
    slopes = [
        (model.wavenumbers(GENERIC + shift) - model.wavenumbers(GENERIC - shift))
        / (2 * step)
        for shift in step * np.eye(2)
    ]
    ks, modes = model.modes(GENERIC, COUNT)
    got = np.array([model.velocity(k, mode) for k, mode in zip(ks, modes.T)])
    assert got == pytest.approx(np.transpose(slopes), abs=1e-7)
