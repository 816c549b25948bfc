"""A slab's two-port S-parameters as a Touchstone file."""

import os
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem.materials import wavenumber
from hmm_helmholtz.results.spectrum import Spectrum
from hmm_helmholtz.runtime.atomic import atomic

_HEADER = """\
! Diffraction order 0 of a slab with {polarization} along the rods, by hmm-helmholtz.
! The time factor here is exp(+jwt): these are the conjugates of the values in
! result.json, whose time factor is exp(-iwt).
! Port 1 is the front face, and port 2 the back. These are power waves, each normalised
! to the wave impedance of its own medium, with the sign of the tangential E.
# Hz S RI R 376.730313
"""


def write_touchstone(
    spectrum: Spectrum, path: str | os.PathLike[str], unit: str
) -> None:
    """Write a slab's spectrum as an .s2p file; `unit` is the problem's length unit."""
    if spectrum.s_parameters is None or spectrum.polarization is None:
        raise InputError("only the spectrum of a Slab has S-parameters")
    matrices, polarization = spectrum.s_parameters, spectrum.polarization[0]
    write_s2p(Path(path), spectrum.wavenumbers, matrices, polarization, unit)


def write_s2p(
    path: Path, ks: Array, matrices: Array, polarization: str, unit: str
) -> None:
    """For wavenumbers (n,) in 1/`unit`, and matrices (n, 2, 2) for exp(−iωt)."""
    ks, rows = np.unique(ks, return_index=True)
    # The format lists S11, S21, S12 and S22.
    entries = matrices[rows].conj().transpose(0, 2, 1).reshape(-1, 4)
    table = np.column_stack(
        [ks / wavenumber("1 Hz", unit), np.ascontiguousarray(entries).view(float)]
    )
    header = _HEADER.format(polarization=polarization).rstrip()
    with atomic(path) as scratch:
        np.savetxt(scratch, table, fmt="%.12g", header=header, comments="")
