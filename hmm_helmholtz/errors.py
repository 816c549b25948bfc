"""The package's exceptions and warnings."""

from typing import Any


class InputError(ValueError):
    """The problem is described wrongly; the message names the cause and the cure."""


class PoleError(InputError):
    """A lossless rod is driven at a resonance, where μ_eff is infinite."""


class SolveError(RuntimeError):
    """A valid problem could not be computed."""


class UnsavedError(SolveError):
    """A `result` was computed, but its file could not be written."""

    result: dict[str, Any]


class AccuracyWarning(UserWarning):
    """The discretisation error may exceed the tolerance."""


class ModelWarning(UserWarning):
    """The result may not describe real rods: homogenization or a design is fragile."""


class InputWarning(UserWarning):
    """The input was read, but perhaps not in the way that it was meant."""
