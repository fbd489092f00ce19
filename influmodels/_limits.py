"""Refuse work that cannot fit in memory, before any of it is allocated."""

import sys
from contextlib import suppress
from pathlib import Path

from influmodels._errors import InflumodelsError

# Below this, asking the system would cost more than it could save.
_ALWAYS_FITS = 2**27
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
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

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - used.vms)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - used.rss)
    return float(max(0, min(limits)))


def _size(count: float) -> str:
    if count > 1e300:
        return "1e+288 TB or more"
    for unit, factor in (("TB", 1e12), ("GB", 1e9)):
        if count >= factor:
            return f"{count / factor:,.1f} {unit}" if count < 1e18 else f"{count / factor:.1e} TB"
    return f"{count / 1e6:.0f} MB"
