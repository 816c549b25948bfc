"""A user's .geo or .msh file in gmsh. All of this runs in a process of its own."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import gmsh

from hmm_helmholtz.errors import InputError, SolveError
from hmm_helmholtz.meshing.gmsh.log import Log
from hmm_helmholtz.meshing.gmsh.model import Curving, gmsh_errors, set_options
from hmm_helmholtz.meshing.gmsh.remesh import dissolve_compounds, script_mesh
from hmm_helmholtz.meshing.gmsh.text import NOT_UTF8, is_script, uses_word
from hmm_helmholtz.meshing.gmsh.triangles import extract, is_discrete
from hmm_helmholtz.meshing.mesh import Mesh

_HEAD_BYTES = 2**16  # of a saved mesh, which begins with its format and names
_NAMED_SURFACES_IN_FORMAT_2 = re.compile(
    rb'(?s)\$MeshFormat\s+2\..*\$PhysicalNames[^$]*\n2 \d+ "'
)


@dataclass(frozen=True)
class Contents:
    """What a file describes.

    Attributes:
        meshes: that of all surfaces; then, if some are in no physical group, that of
            the others, which is what gmsh saves. One that failed is its error.
        ungrouped: the tags of those surfaces.
        sources: the files on which all this may depend.
        notes: what gmsh has skipped without a word.
    """

    meshes: list[Mesh | InputError]
    ungrouped: list[int]
    sources: set[Path]
    notes: list[str]


def open_model(path: Path, text: bytes | None) -> None:
    """Start gmsh and run the file, or `text` in its place."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    set_options()
    gmsh.option.setNumber("General.AbortOnError", 0)  # the log is judged afterwards
    gmsh.option.setNumber("General.NoPopup", 1)  # a question takes its default
    gmsh.logger.start()
    name = str(path)
    if text is not None:
        with tempfile.TemporaryFile() as copy:
            copy.write(text)
            name = f"/dev/fd/{os.dup(copy.fileno())}"
    elif not is_script(path):
        # By its name, gmsh would also run a script NAME.msh.opt that lies beside it.
        name = f"/dev/fd/{os.open(path, os.O_RDONLY)}"
    try:
        gmsh.merge(name)
    except UnicodeError:
        raise InputError(NOT_UTF8) from None
    except Exception:
        if not gmsh.logger.getLastError():
            raise


def model_contents(
    path: Path, groups: Sequence[str | int], chosen: int, other: int, curving: Curving
) -> Contents:
    """Mesh the open model; the region is `chosen` in `groups`, else `other`."""
    try:
        log = Log(path)
        log.check()
        regions = _regions(log, groups, chosen, other)
    except UnicodeError:
        raise InputError(NOT_UTF8) from None
    groups_of = partial(gmsh.model.getPhysicalGroupsForEntity, 2)
    ungrouped = [tag for tag in regions if not len(groups_of(tag))]
    meshes = [_mesh(path, regions, curving)]
    if ungrouped and not gmsh.option.getNumber("Mesh.SaveAll"):
        gmsh.model.removeEntities([(2, tag) for tag in ungrouped])
        grouped = {tag: regions[tag] for tag in regions if tag not in ungrouped}
        meshes.append(_mesh(path, grouped, curving))
    return Contents(meshes, ungrouped, log.sources, log.notes)


def _regions(
    log: Log, groups: Sequence[str | int], chosen: int, other: int
) -> dict[int, int]:
    """Complete the model, and map the tag of each surface to its region."""
    gmsh.option.setNumber("General.AbortOnError", 2)
    with gmsh_errors():
        if uses_word(log.sources, "Exit"):  # it skips what follows every script
            gmsh.model.occ.synchronize()
            gmsh.model.geo.synchronize()
        if uses_word(log.sources, "PartitionMesh"):
            gmsh.model.mesh.unpartition()
        if uses_word(log.sources, "Compound"):
            dissolve_compounds()
    if gmsh.model.getDimension() == 3:
        raise InputError(
            "the mesh is three-dimensional; give a cross-section of the rods"
        )
    _check_groups_saved(log.sources)
    try:
        inside = _surfaces_in(groups)
    except InputError as error:
        raise InputError("; ".join([str(error), *log.notes])) from None
    return dict.fromkeys(_surfaces(), other) | dict.fromkeys(inside, chosen)


def _mesh(path: Path, regions: dict[int, int], curving: Curving) -> Mesh | InputError:
    try:
        with gmsh_errors():
            if not is_script(path):
                return extract(regions)[0]
            mesh = script_mesh(regions, curving)
    except (InputError, SolveError) as error:
        return InputError(str(error))
    # gmsh applies the factor when it saves a mesh.
    factor = gmsh.option.getNumber("Mesh.ScalingFactor")
    if factor == 0:
        return InputError(
            "Mesh.ScalingFactor is 0; give it the size of the file's unit"
        )
    return replace(mesh, nodes=factor * mesh.nodes)


def _surfaces() -> Iterator[int]:
    """The tags of all surfaces but those that have neither a shape nor elements."""
    for _, tag in gmsh.model.getEntities(2):
        if not is_discrete(2, tag) or len(gmsh.model.mesh.getElementTypes(2, tag)):
            yield tag


def _check_groups_saved(sources: set[Path]) -> None:
    if gmsh.model.getPhysicalGroups(2):
        return
    for file in sources:
        if file.suffix.lower() == ".msh" and file.is_file():
            with file.open("rb") as stream:
                head = stream.read(_HEAD_BYTES)
            if _NAMED_SURFACES_IN_FORMAT_2.search(head):
                raise InputError(
                    "the mesh names physical surfaces, but no element is in one, as "
                    "Mesh.SaveAll (-save_all) sets their tags to 0 in format 2.2; "
                    "save it without SaveAll, or in format 4.1"
                )


def _surfaces_in(groups: Sequence[str | int]) -> list[int]:
    tags = [tag for _, tag in gmsh.model.getPhysicalGroups(2)]
    names = {tag: gmsh.model.getPhysicalName(2, tag) for tag in tags}
    surfaces = []
    for group in groups:
        tag = _group_tag(group, names)
        surfaces += gmsh.model.getEntitiesForPhysicalGroup(2, tag).tolist()
    return surfaces


def _group_tag(group: str | int, names: dict[int, str]) -> int:
    """The one group with this name or number; case counts only if it decides."""
    matches = [tag for tag, name in names.items() if group in (tag, name)]
    if not matches:
        folded = str(group).casefold()
        matches = [
            tag for tag, name in names.items() if folded in (str(tag), name.casefold())
        ]
    if len(matches) == 1:
        return matches[0]
    labels = [f"{name!r} ({tag})" if name else str(tag) for tag, name in names.items()]
    listing = ", ".join(labels) or "none"
    raise InputError(f"there is no physical surface {group!r}; the file has {listing}")
