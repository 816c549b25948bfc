"""Sliding of nodes along shapes that cross, so that each crossing stays on both.

A crossing at the places t₁, t₂ on the curves γ₁, γ₂ slides by the s₁, s₂ that solve

    γ₁(t₁ + s₁; δ) = γ₂(t₂ + s₂; δ)

after the change δ of the parameters, by Newton's method. Between crossings the slide is
interpolated linearly in t, and a polygon's corners do not slide.

Lengths are in periods. A place on an oval is its angle on the unit circle. On a polygon
it is the number of its edge plus the fraction of that edge.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import shapely

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.problem.geometry.figures import Outline, Oval, Traced

_NEWTON_STEPS = 8  # from a start as near as a mesh can be moved, five reach rounding
_PARALLEL = 1e-6  # radians; curves that meet at less run together
_AT_CORNER = 1e-6  # of an edge: a mesher leaves a vertex no further from its corner
_RING_ERROR = 1e-5  # less sees slighter overlaps as crossings, and costs vertices
_APART = 1e-8  # far above rounding, and below any feature


@dataclass(frozen=True, eq=False)
class Track:
    """Some `places` (p,) on a shape, whose parameters begin at `start` among all."""

    part: Oval | Outline
    start: int
    places: Array

    @classmethod
    def through(cls, part: Oval | Outline, start: int, points: Array) -> "Track":
        """The track of the points (p, 2) on the shape's boundary."""
        if isinstance(part, Oval):
            x, y = np.linalg.solve(part.stretch, (points - part.center).T)
            return cls(part, start, np.arctan2(y, x))
        ring = shapely.linearrings(part.vertices)
        distances = shapely.line_locate_point(ring, shapely.points(points))
        lengths = np.linalg.norm(np.diff(part.segments, axis=1)[:, 0], axis=1)
        places = np.interp(
            distances, np.r_[0, lengths.cumsum()], np.arange(len(lengths) + 1)
        )
        at_corner = abs(places - places.round()) < _AT_CORNER
        return cls(part, start, np.where(at_corner, places.round(), places))

    def __getitem__(self, rows: Array) -> "Track":
        return replace(self, places=self.places[rows])

    def parameters(self, changes: Array) -> Array:
        """The shape's own parameters (n, ·), after the `changes` (n, m) of all."""
        own = self.part.parameters
        return own + changes[:, self.start : self.start + len(own)]

    def at(self, changes: Array, slides: Array) -> tuple[Array, Array]:
        """Points and tangents (n, p, 2) after `changes` (n, m) and `slides` (n, p)."""
        parameters = self.parameters(changes)
        if isinstance(self.part, Oval):
            stretch = parameters[:, [2, 3, 3, 4]].reshape(-1, 2, 2)
            cos, sin = np.cos(self.places + slides), np.sin(self.places + slides)
            points = parameters[:, None, :2] + np.stack([cos, sin], axis=2) @ stretch
            return points, np.stack([-sin, cos], axis=2) @ stretch
        corners = parameters.reshape(len(changes), -1, 2)
        edges = self.places.astype(int)
        first = corners.take(edges, axis=1, mode="wrap")
        along = corners.take(edges + 1, axis=1, mode="wrap") - first
        fractions = self.places - edges + slides
        is_free = self.places != edges  # a corner cannot slide
        return first + fractions[..., None] * along, along * is_free[:, None]

    def shares(self, knots: Array) -> Array:
        """How much (k, p) of the slide at each of the `knots` (k,) each place takes."""
        period, corners = 2 * np.pi, np.empty(0)
        if isinstance(self.part, Outline):
            period = len(self.part.vertices)
            corners = np.arange(period, dtype=float)
        pinned = np.r_[knots, corners]
        rows = [
            np.interp(self.places, pinned, unit, period=period)
            for unit in np.eye(len(knots), len(pinned))
        ]
        return np.reshape(rows, (len(knots), len(self.places)))


@dataclass(frozen=True, eq=False)
class Crossings:
    """The p points at which two shapes cross, as places on each of them."""

    first: Track
    second: Track

    def slides(self, changes: Array) -> Array:
        """The slides (2, n, p) that keep the crossings closed after n `changes`."""
        slides = np.zeros((2, len(changes), len(self.first.places)))
        start = self._gaps(np.zeros_like(changes), slides)[0]  # the mesher's rounding
        for _ in range(_NEWTON_STEPS):
            gaps, slopes = self._gaps(changes, slides)
            steps = np.linalg.pinv(slopes, _PARALLEL) @ (gaps - start)[..., None]
            slides -= np.moveaxis(steps[..., 0], 2, 0)
        return slides

    def _gaps(self, changes: Array, slides: Array) -> tuple[Array, Array]:
        first, along_first = self.first.at(changes, slides[0])
        second, along_second = self.second.at(changes, slides[1])
        return first - second, np.stack([along_first, -along_second], axis=3)

    def stay_on_edges(self, change: Array) -> bool:
        """Whether no crossing passes a polygon's corner in the `change` (m,)."""
        tracks = self.first, self.second
        return all(
            (abs(track.places % 1 + slides - 0.5) <= 0.5 + _AT_CORNER).all()
            for track, slides in zip(tracks, self.slides(change[None]), strict=True)
            if isinstance(track.part, Outline)
        )


@dataclass(frozen=True, eq=False)
class Sliding:
    """The nodes on each shape, and the `crossings` of pairs of those `tracks`."""

    tracks: list[Track]
    crossings: dict[tuple[int, int], Crossings]

    @classmethod
    def of(
        cls, mesh: Mesh, parts: list[Oval | Outline], on_parts: list[Array]
    ) -> "Sliding":
        """The sliding of the nodes in the masks `on_parts` (triangles, nodes)."""
        starts = np.cumsum([0] + [len(part.parameters) for part in parts]).tolist()
        tracks = [
            Track.through(part, start, mesh.nodes[on_part])
            for part, start, on_part in zip(parts, starts, on_parts)
        ]
        exact = [n for n, part in enumerate(parts) if not isinstance(part, Traced)]
        crossings = {}
        for one, other in combinations(exact, 2):
            on_both = (on_parts[one] & on_parts[other])[:, :3]
            points = mesh.vertices[np.unique(mesh.triangles[on_both])]
            if len(points):
                crossings[one, other] = Crossings(
                    Track.through(parts[one], starts[one], points),
                    Track.through(parts[other], starts[other], points),
                )
        return cls(tracks, crossings)

    def only(self, nodes: Array) -> "Sliding":
        """The sliding of some `nodes`, numbered through all tracks, in rising order."""
        ends = np.cumsum([len(track.places) for track in self.tracks])
        masks = np.split(np.isin(np.arange(ends[-1]), nodes), ends[:-1])
        return replace(self, tracks=[t[mask] for t, mask in zip(self.tracks, masks)])

    def shifts(self, changes: Array) -> Array:
        """What sliding adds (n, nodes, 2) to the nodes' motion by `changes` (n, m)."""
        knots = [[np.empty(0)] for _ in self.tracks]
        slides = [[np.empty((len(changes), 0))] for _ in self.tracks]
        for pair, crossings in self.crossings.items():
            tracks = crossings.first, crossings.second
            for number, track, slide in zip(pair, tracks, crossings.slides(changes)):
                knots[number].append(track.places)
                slides[number].append(slide)
        shifts = []
        for track, places, at_knots in zip(self.tracks, knots, slides, strict=True):
            slide = np.hstack(at_knots) @ track.shares(np.concatenate(places))
            unslid = track.at(changes, np.zeros_like(slide))[0]
            shifts.append(track.at(changes, slide)[0] - unslid)
        return np.concatenate(shifts, axis=1)

    def keeps_topology(self, change: Array) -> bool:
        """Whether the same edges cross as often after the `change` (m,)."""
        # A mesh cannot show a hidden part of a shape that comes out of another.
        return self._counts(change) == self._counts(np.zeros_like(change)) and all(
            crossings.stay_on_edges(change) for crossings in self.crossings.values()
        )

    def _counts(self, change: Array) -> list[int]:
        """The number of crossings of each pair of shapes."""
        parts = [
            replace(track.part, parameters=track.parameters(change[None])[0])
            for track in self.tracks
        ]
        # Each grows by its own amount, so that shared edges do not cross by rounding.
        areas = [
            part.polygon(_RING_ERROR).buffer(number * _APART, join_style="mitre")
            for number, part in enumerate(parts)
        ]
        return [
            shapely.get_num_coordinates(one.boundary.intersection(other.boundary))
            for one, other in combinations(areas, 2)
        ]
