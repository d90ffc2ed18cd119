"""A count of EM's steps, shown once a fit has taken two seconds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

DELAY = 2


@contextmanager
def counting_steps() -> Iterator[Callable[[], object]]:
    """Yield the function to call at each step."""
    with tqdm(desc="filling cells", unit=" steps", delay=DELAY, leave=False) as bar:
        yield bar.update
