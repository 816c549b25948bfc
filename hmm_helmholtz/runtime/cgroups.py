"""The memory limit of a container or a cluster job, from Linux's control groups."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _Mount(NamedTuple):
    """The group `root` of a hierarchy, and all below it, shown at `folder`."""

    version: int
    root: str
    folder: str


_USUAL_MOUNTS = (
    _Mount(1, "/", "/sys/fs/cgroup/memory"),
    _Mount(2, "/", "/sys/fs/cgroup"),
)
_LIMIT_FILES = {1: "memory.limit_in_bytes", 2: "memory.max"}
# In version 1, this also shows the limits of ancestors that a container cannot see.
_INHERITED = re.compile(r"(?m)^hierarchical_memory_limit (\d+)$")


def cgroup_limit() -> int | None:
    """The least limit in bytes of this process's groups and their ancestors."""
    return min(_limits(), default=None)


def _limits() -> Iterator[int]:
    groups = _own_groups()
    for version, root, mounted in {*_USUAL_MOUNTS, *_mounts()}:
        group = PurePosixPath(groups.get(version, "/"))
        is_visible = group.is_relative_to(root) and ".." not in group.parts
        inner = group.relative_to(root) if is_visible else PurePosixPath()
        for ancestor in (inner, *inner.parents):
            text = _text(Path(mounted, ancestor, _LIMIT_FILES[version])).strip()
            if text.isdecimal():  # "max" means no limit
                yield int(text)
        if version == 1:
            statistics = _text(Path(mounted, inner, "memory.stat"))
            yield from map(int, _INHERITED.findall(statistics))


def _own_groups() -> dict[int, str]:
    """The path of the group that rules this process's memory, by cgroup version."""
    groups = {}
    lines = re.findall(r"(?m)^\d+:([^:]*):(.*)$", _text(Path("/proc/self/cgroup")))
    for controllers, path in lines:
        if not controllers:
            groups[2] = path
        elif "memory" in controllers.split(","):
            groups[1] = path
    return groups


def _mounts() -> Iterator[_Mount]:
    for line in _text(Path("/proc/self/mountinfo")).splitlines():
        place, _, system = line.partition(" - ")
        match place.split()[3:5], system.split():
            case [root, folder], ["cgroup2", *_]:
                yield _Mount(2, root, folder)
            case [root, folder], ["cgroup", *_, options]:
                if "memory" in options.split(","):
                    yield _Mount(1, root, folder)


def _text(path: Path) -> str:
    """The text of a file; empty if this system does not have it."""
    try:
        return path.read_text()
    except (OSError, ValueError):
        return ""
