"""A gmsh model with fixed options that leaves a caller's own gmsh state alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import gmsh

from hmm_helmholtz.errors import SolveError
from hmm_helmholtz.runtime.interrupt import keeping_handlers

# Set for every model, so that a caller's own options cannot change our meshes.
_OPTIONS = {
    "General.Terminal": 0,
    "General.AbortOnError": 2,  # raise an exception
    "General.NumThreads": 1,
    "Geometry.OCCUnionUnify": 1,
    "Mesh.Algorithm": 6,  # Frontal-Delaunay
    "Mesh.ElementOrder": 1,
    "Mesh.LcIntegrationPrecision": 1e-4,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
}
# Refinement keeps the first mesh's curves, so their error must be negligible from the
# start. Below each of these tolerances, curves are followed more closely.
_TIGHT = 1e-4
_VERY_TIGHT = 1e-7
_MOST_DEVIATION = 4e-4


@dataclass(frozen=True)
class Curving:
    """Curves are followed by polynomials of `order`, `segments` to a full turn.

    They may stray from a traced outline by `deviation` times the size of a triangle.
    """

    order: int
    segments: int
    deviation: float = 0.0

    @classmethod
    def for_tolerance(cls, tolerance: float) -> "Curving":
        """A curving whose error is negligible against the relative `tolerance`."""
        # What a curve leaves out has mean zero, so its effect is far smaller still.
        deviation = min(tolerance**0.75 / 10, _MOST_DEVIATION)
        if tolerance >= _TIGHT:
            return cls(4, 8, deviation)
        if tolerance >= _VERY_TIGHT:
            return cls(6, 12, deviation)
        return cls(6, 24, deviation)


@contextmanager
def gmsh_model(curving: Curving) -> Iterator[None]:
    """Make an empty model the current one; gmsh's errors in it become `SolveError`."""
    is_ours = not gmsh.isInitialized()
    if is_ours:
        with keeping_handlers():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
    previous_model = gmsh.model.getCurrent()
    previous = {name: gmsh.option.getNumber(name) for name in _OPTIONS}
    options = _OPTIONS | {"Mesh.MeshSizeFromCurvature": curving.segments}
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("hmm_helmholtz")
    try:
        yield
    except Exception as error:
        if type(error) is Exception:  # gmsh raises nothing more specific
            raise SolveError(f"gmsh could not mesh the geometry: {error}") from None
        raise
    finally:
        if is_ours:
            gmsh.finalize()
        else:
            gmsh.model.remove()
            gmsh.model.setCurrent(previous_model)
            for name, value in previous.items():
                gmsh.option.setNumber(name, value)
