"""A progress bar with the time left, on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, unit: str, done: int = 0) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the count so far. Work that ends within a second shows no bar."""
    try:
        from tqdm import tqdm
    except ImportError:  # a CMake install brings no Python packages
        yield lambda _: None
        return
    with tqdm(
        total=total,
        initial=done,
        unit=unit,
        unit_scale=total > 10**5,
        smoothing=0,
        delay=1,
        mininterval=0.2 if sys.stderr.isatty() else 5,
    ) as bar:
        yield lambda count: bar.update(count - bar.n)
