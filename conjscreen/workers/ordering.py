"""Results in the order of their tasks, with only a few in hand at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Task = TypeVar("Task")


def in_order(submit: Callable[[Task], Any], tasks: Iterable[Task], ahead: Callable[[], int]) -> Iterator[Any]:
    """The futures of `tasks`, with up to `ahead()` more already submitted."""
    pending: deque[Any] = deque()
    for task in tasks:
        pending.append(submit(task))
        while len(pending) > ahead():
            yield pending.popleft()
    while pending:
        yield pending.popleft()
