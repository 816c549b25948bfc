"""A slab's two-port S-parameters as a Touchstone file."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.errors import InputError
from hmm_helmholtz.problem.materials.dispersion import wavenumber
from hmm_helmholtz.results.spectrum import Spectrum
from hmm_helmholtz.runtime.atomic import atomic

TWO_PORT = ("s_parameters", "s_parameters_in_vacuum", "port_impedances")
"""The numbers of a slab that the file is made from."""

_SAME = 1e-10  # relative; impedances that differ less count as one reference
_HEADER = """\
! Diffraction order 0 of a slab with {polarization} along the rods, by hmm-helmholtz.
! The angle of incidence is {angle:.12g} degrees, in vacuum.
! The time factor here is exp(+jwt), and that of result.json is exp(-iwt).
! The first port is the front face, and the second the back. Voltage and current are
! the tangential E and H. The reference impedances are the wave impedances
! {references}."""
_OWN_MEDIA = "of the media on both sides, at this angle"
_VACUUM = (
    "of vacuum at this angle, since the substrate's is complex or varies.\n"
    "! For the slab on its substrate, load the second port with that impedance"
)
_VERSION_1 = "# Hz S RI R {0:.12g}"
_VERSION_2 = """\
[Version] 2.0
# Hz S RI R {0:.12g}
[Number of Ports] 2
[Two-Port Data Order] 21_12
[Number of Frequencies] {count}
[Reference] {0:.12g} {1:.12g}
[Network Data]"""


def write_touchstone(
    spectrum: Spectrum, path: str | os.PathLike[str], unit: str
) -> None:
    """Write a slab's S-parameters as a Touchstone file, for RF tools.

    The file has frequencies in Hz and the time factor exp(+jωt). Each port refers to
    the wave impedance of its medium, at the angle of incidence. The format holds only
    real, constant ones; for any other substrate, the back is renormalised to the
    front's.

    Args:
        spectrum: what `sweep` returns for a `Slab`.
        path: the file, usually named `.s2p`.
        unit: the problem's length unit, such as "mm", which fixes the frequencies.
    """
    if not isinstance(spectrum, Spectrum):
        raise InputError(
            "write_touchstone takes the Spectrum that sweep returns, not a "
            f"{type(spectrum).__name__}; sweep the slab, if only over one wavenumber"
        )
    numbers = {name: getattr(spectrum, name) for name in TWO_PORT}
    if any(each is None for each in numbers.values()) or spectrum.polarization is None:
        raise InputError("only the spectrum of a Slab has S-parameters")
    if not isinstance(path, str | os.PathLike):
        raise InputError('path must name a file, such as "slab.s2p"')
    polarization, angle = spectrum.polarization[0], spectrum.angle or 0
    write_s2p(Path(path), spectrum.wavenumbers, numbers, polarization, angle, unit)


def write_s2p(
    path: Path,
    ks: Array,
    numbers: Mapping[str, Array],
    polarization: str,
    angle: float,
    unit: str,
) -> None:
    """Write the `TWO_PORT` numbers (n, …) at the wavenumbers (n,) in 1/`unit`."""
    impedances = numbers["port_impedances"]
    front, back = impedances[0].real
    is_resistive = abs(impedances[:, 1] - back).max() < _SAME * back
    matrices = numbers["s_parameters" if is_resistive else "s_parameters_in_vacuum"]
    ks, rows = np.unique(ks, return_index=True)
    # The format lists S11, S21, S12 and S22.
    entries = matrices[rows].conj().transpose(0, 2, 1).reshape(-1, 4)
    table = np.column_stack(
        [ks / wavenumber("1 Hz", unit), np.ascontiguousarray(entries).view(float)]
    )
    references = _OWN_MEDIA if is_resistive else _VACUUM
    remarks = _HEADER.format(
        polarization=polarization, angle=angle, references=references
    )
    # More tools read version 1, but it has one impedance for all ports.
    has_two = is_resistive and abs(back - front) > _SAME * front
    options = (_VERSION_2 if has_two else _VERSION_1).format(front, back, count=len(ks))
    header, footer = f"{remarks}\n{options}", "[End]" if has_two else ""
    with atomic(path) as scratch:
        np.savetxt(scratch, table, "%.12g", header=header, footer=footer, comments="")
