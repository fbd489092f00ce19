"""Refuse work that cannot fit in memory, before any of it is allocated."""

import ctypes
import mmap
import sys
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path

from influmodels._errors import InflumodelsError

# Below this, asking the system would cost more than it could save.
_ALWAYS_FITS = 2**27
# In versions 2 and 1: the folder, the file of the limit, and the count of what processes hold.
_CGROUP_FILES = (("", "memory.max", "anon"), ("memory", "memory.limit_in_bytes", "total_rss"))
# Floats that one batch of vectorised work may hold.
BATCH_FLOATS = 2**21


def require_memory(needed: float, what: str, instead: str) -> None:
    """Refuse `what` if its `needed` bytes are more than this process can have."""
    if needed > _ALWAYS_FITS and needed > (available := _available()):
        raise InflumodelsError(
            f"{what} would need about {_size(needed)} of memory, "
            f"and {_size(available)} is available. {instead}"
        )


def batches(count: int, floats_each: int) -> list[slice]:
    """Cut `count` items into slices of bounded memory."""
    step = max(1, BATCH_FLOATS // max(1, floats_each))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _available() -> float:
    import psutil

    limits = [psutil.virtual_memory().available]
    used = psutil.Process().memory_info()
    if sys.platform != "win32":
        import resource

        for kind, taken in (
            (resource.RLIMIT_AS, used.vms),
            (resource.RLIMIT_DATA, getattr(used, "data", used.rss)),
        ):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(cap - taken)
    limits += cgroup_room(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"), used.rss)
    return float(max(0, min(limits)))


def cgroup_room(membership: Path, root: Path, own: int) -> list[int]:
    """The bytes left under the limit of the process's control group, and of each above it."""
    paths = {""}  # a container sees its own group as the root
    with suppress(OSError):
        lines = [line.split(":", 2) for line in membership.read_text().splitlines()]
        paths |= {path.strip("/") for _, kinds, path in lines if not kinds or "memory" in kinds}
    groups = {group for path in paths for group in (Path(path), *Path(path).parents)}
    room = []
    for group, (mount, limit, held) in product(groups, _CGROUP_FILES):
        with suppress(OSError, ValueError):  # no such group, or "max"
            room.append(int((root / mount / group / limit).read_text()) - own)
            # All its processes count, but not cached files, which give way.
            counts = dict(
                map(str.split, (root / mount / group / "memory.stat").read_text().splitlines())
            )
            room[-1] -= max(0, int(counts.get(held, 0)) - own)
    return room


def _size(count: float) -> str:
    if count > 1e300:
        return "1e+288 TB or more"
    for unit, factor in (("TB", 1e12), ("GB", 1e9)):
        if count >= factor:
            return f"{count / factor:,.1f} {unit}" if count < 1e18 else f"{count / factor:.1e} TB"
    return f"{count / 1e6:.0f} MB"


@cache
def keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for reuse.

    Otherwise every batch's arrays go back to the system, and page faults take a third of the time.
    """
    bytes(31 * 2**20)


def prefer_huge_pages(memory: memoryview) -> None:
    """Give Linux the hint that NumPy gives for its arrays. New memory then fills twice as fast."""
    if sys.platform == "linux" and len(memory) >= 2**22:
        address = ctypes.addressof(ctypes.c_char.from_buffer(memory))
        skipped = -address % mmap.PAGESIZE
        start, size = ctypes.c_void_p(address + skipped), ctypes.c_size_t(len(memory) - skipped)
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).madvise(start, size, mmap.MADV_HUGEPAGE)
