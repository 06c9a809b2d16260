"""The memory that Linux's control groups leave to this process."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class _Version(NamedTuple):
    """Where one version of control groups keeps a group's figures."""

    mount: str
    limit_file: str
    usage_file: str
    cache_keys: tuple[str, ...]  # in memory.stat: file cache, which is given up before a limit is enforced


_VERSION_1 = _Version(
    "sys/fs/cgroup/memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_inactive_file", "total_active_file"),
)
_VERSION_2 = _Version("sys/fs/cgroup", "memory.max", "memory.current", ("inactive_file", "active_file"))


def room_in_cgroups(own_bytes: int, root: Path = Path("/")) -> Iterator[int]:
    """The free bytes of this process's group and of each one around it, where it has a limit.

    `own_bytes` is what this process holds, for groups that do not say how much is in use.
    """
    for version, group in _memberships(root):
        mount = root / version.mount
        # A container may show only the end of the path, so folders that are missing are passed over.
        for enclosing in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):
                limit = int((mount / enclosing / version.limit_file).read_text())
                yield limit - _in_use(mount / enclosing, version, own_bytes)


def _memberships(root: Path) -> list[tuple[_Version, Path]]:
    groups = {_VERSION_1: Path(), _VERSION_2: Path()}
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:
                groups[_VERSION_2] = Path(path.lstrip("/"))
            elif "memory" in controllers.split(","):
                groups[_VERSION_1] = Path(path.lstrip("/"))
    return list(groups.items())


def _in_use(folder: Path, version: _Version, own_bytes: int) -> int:
    try:
        usage = int((folder / version.usage_file).read_text())
    except (OSError, ValueError):
        return own_bytes
    with contextlib.suppress(OSError, ValueError):
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        usage -= sum(int(figures.get(key, 0)) for key in version.cache_keys)
    return max(usage, 0)
