"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from influmodels.engine.search.timing import Deadline

_LONG_SECONDS = 2.0
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(progress: bool | None, size: int | str) -> Iterator[Callable[[float], None]]:
    """A function to call with the share of the work that is done.

    With `progress=None` the bar waits until the work is long, and needs a terminal or notebook.
    """
    wanted = _is_watched() if progress is None else progress
    patience, bar = Deadline(0 if progress else _LONG_SECONDS), None

    def report(share: float) -> None:
        nonlocal bar
        if bar is None and wanted and not patience.left:
            # The plain bar, because the notebook one warns where ipywidgets is missing.
            from tqdm import tqdm

            label = size if isinstance(size, str) else f"Sets of {size}"
            bar = tqdm(desc=label, total=1000, bar_format=_LAYOUT, leave=bool(progress), miniters=0)
            stack.callback(bar.close)
        if bar is not None:
            bar.update(max(int(1000 * share) - bar.n, 0))

    with ExitStack() as stack:
        report(0)
        yield report
        report(1)
