"""The meshes that a problem's gmsh files gave, as they are stored with its solution."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from hmm_helmholtz.arrays import Array
from hmm_helmholtz.meshing.layout import Layout
from hmm_helmholtz.meshing.mesh import Mesh
from hmm_helmholtz.meshing.region import MeshRegion

_ARRAYS = ("triangles", "nodes", "regions")

type StoredMeshes = dict[str, dict[str, Array]]
"""The arrays of a `Mesh`, for "rod" and "scatterer" if those come from files."""


def meshes_to_store(layout: Layout) -> StoredMeshes:
    """The layout's meshes as plain arrays, which every later release can read."""
    meshes = {"rod": layout.rod_mesh}
    if isinstance(layout.scatterer, MeshRegion):
        meshes["scatterer"] = layout.scatterer.mesh
    return {
        part: {name: getattr(mesh, name) for name in _ARRAYS}
        for part, mesh in meshes.items()
        if mesh is not None
    }


def restored(stored: StoredMeshes) -> dict[str, Mesh]:
    """Rebuild the stored meshes, by the part of the problem that each belongs to."""
    return {
        part: Mesh(mesh["triangles"], mesh["nodes"], mesh["regions"])
        for part, mesh in stored.items()
    }


def meshes_in_field(field: Any, arrays: Mapping[str, Array]) -> StoredMeshes:
    """The meshes in a file of release 0.1.0, which has them in its field's tree alone.

    The tree is read as data, since its classes may have changed.
    """
    numbered = {node["number"]: node for node in _nodes(field) if "number" in node}

    def follow(*attributes: str) -> Any:
        node = field
        for name in attributes:
            node = dict(node["state"]["pairs"])[name]
            node = numbered[node["same"]] if "same" in node else node
        return node

    found = {}
    for part, way in (("rod", ["rod_mesh"]), ("scatterer", ["scatterer", "mesh"])):
        with suppress(KeyError, TypeError):  # it is a shape, or its file was gone
            places = {name: follow("layout", *way, name)["array"] for name in _ARRAYS}
            found[part] = {name: arrays[place] for name, place in places.items()}
    return found


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, dict):
            yield node
            pending += node.values()
        elif isinstance(node, list):
            pending += node
