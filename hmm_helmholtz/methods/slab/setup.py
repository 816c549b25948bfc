"""The method for a slab."""

import numpy as np

from hmm_helmholtz.errors import InputError
from hmm_helmholtz.methods.protocol import Method
from hmm_helmholtz.methods.slab.homogenized import HomogenizedSlab
from hmm_helmholtz.methods.slab.real import RealSlab
from hmm_helmholtz.methods.task import Task
from hmm_helmholtz.problem.waves import PlaneWave

_GRAZING = 1e-6  # the cosine of an angle at which next to no power arrives


def for_slab(task: Task, name: str) -> Method:
    """The named method for a slab; "auto" takes the real rods, at any thickness."""
    for wave in task.waves:
        if not isinstance(wave, PlaneWave):
            raise InputError(
                "a slab takes a plane wave; leave out the source or the waist"
            )
        if np.cos(np.radians(wave.angle)) < _GRAZING:
            raise InputError(
                f"a wave at {wave.angle:g} degrees does not reach the slab from the "
                "left; give an angle between −90 and 90, and neither of those"
            )
    if name == "meshed" or task.settings.macro.is_fixed:
        raise InputError(
            'a slab has no mesh of G; use method = "auto" or "hmm", without '
            "macro_size and macro_divisions"
        )
    return HomogenizedSlab(task) if name == "hmm" else RealSlab(task)
