"""A gmsh model with fixed options that leaves a caller's own gmsh state alone."""

import threading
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
    "Geometry.AutoCoherence": 1,
    "Geometry.OCCBooleanGlue": 0,
    "Geometry.OCCBooleanPreserveNumbering": 1,
    "Geometry.OCCBoundsUseStl": 0,
    "Geometry.OCCParallel": 0,
    "Geometry.OCCUnionUnify": 1,
    "Geometry.ScalingFactor": 1,
    "Geometry.Tolerance": 1e-8,
    "Geometry.ToleranceBoolean": 0,
    "Mesh.Algorithm": 6,  # Frontal-Delaunay
    "Mesh.ElementOrder": 1,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.LcIntegrationPrecision": 1e-4,
    "Mesh.MaxNumThreads1D": 0,
    "Mesh.MaxNumThreads2D": 0,
    "Mesh.MeshOnlyEmpty": 0,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromParametricPoints": 0,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MinimumCircleNodes": 7,
    "Mesh.MinimumCurveNodes": 3,
    "Mesh.MinimumLineNodes": 2,
    "Mesh.OldInitialDelaunay2D": 0,
    "Mesh.RandomFactor": 1e-9,
    "Mesh.RandomSeed": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SmoothRatio": 1.8,
    "Mesh.Smoothing": 1,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.ToleranceEdgeLength": 0,
}
_ONE_AT_A_TIME = threading.RLock()  # a process has one gmsh for all its threads
# Refinement keeps the first mesh's curves, so their error must be negligible from the
# start. Below each of these tolerances, curves are followed more closely, which costs
# a higher order or more triangles.
_TIGHT = 1e-4
_VERY_TIGHT = 1e-7
_MOST_DEVIATION = 4e-4  # of a triangle's size; less needs more curves for an outline


@dataclass(frozen=True)
class Curving:
    """How closely meshes follow curves: polynomials of `order`, `segments` to a turn.

    They may stray from a traced outline by `deviation` times the size of a triangle.
    """

    order: int
    segments: int
    deviation: float = 0.0

    @classmethod
    def for_tolerance(cls, tolerance: float) -> "Curving":
        """A curving whose error is negligible against the relative `tolerance`."""
        # What a curve leaves out nearly averages to zero, so its effect is far smaller.
        deviation = min(tolerance**0.75 / 10, _MOST_DEVIATION)
        if tolerance >= _TIGHT:
            return cls(4, 8, deviation)
        if tolerance >= _VERY_TIGHT:
            return cls(6, 12, deviation)
        return cls(6, 24, deviation)


def set_options() -> None:
    """Give the options that shape a mesh our own values."""
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)


@contextmanager
def gmsh_errors() -> Iterator[None]:
    """Turn gmsh's errors into `SolveError`."""
    try:
        yield
    except Exception as error:
        if type(error) is Exception:  # gmsh raises nothing more specific
            raise SolveError(f"gmsh could not mesh the geometry: {error}") from None
        raise


@contextmanager
def gmsh_model(curving: Curving) -> Iterator[None]:
    """Make an empty model the current one; gmsh's errors in it become `SolveError`."""
    with _ONE_AT_A_TIME, _borrowed() if gmsh.isInitialized() else _own_session():
        set_options()
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", curving.segments)
        gmsh.model.add("hmm_helmholtz")
        try:
            with gmsh_errors():
                yield
        finally:
            gmsh.model.remove()


@contextmanager
def _own_session() -> Iterator[None]:
    with keeping_handlers():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        yield
    finally:
        gmsh.finalize()


@contextmanager
def _borrowed() -> Iterator[None]:
    """Put the caller's session back as it was."""
    number = gmsh.option.getNumber
    model = gmsh.model.getCurrent()
    options = {name: number(name) for name in _OPTIONS}
    low = [number(f"General.Min{axis}") for axis in "XYZ"]
    high = [number(f"General.Max{axis}") for axis in "XYZ"]
    try:
        yield
    finally:
        # Default mesh sizes follow the box of the model that was synchronized last,
        # and nothing else sets that box.
        gmsh.model.add("hmm_helmholtz")
        gmsh.model.geo.addPoint(*low)
        gmsh.model.geo.addPoint(*high)
        gmsh.model.geo.synchronize()
        gmsh.model.remove()
        gmsh.model.setCurrent(model)
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
