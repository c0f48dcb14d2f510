"""Arrays as large as a graph, kept between searches: clearing them would cost more than an utterance."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

_Space = TypeVar("_Space")


class Workspaces(threading.local):
    """Each thread's for each graph."""

    def __init__(self) -> None:
        self._idle: WeakKeyDictionary[Any, tuple[Hashable, Any]] = WeakKeyDictionary()

    @contextmanager
    def lent(self, graph: object, make: Callable[[], _Space], size: Hashable = None) -> Iterator[_Space]:
        """The search must leave it as it found it. After a failure, it is dropped."""
        held = self._idle.pop(graph, None)
        space = held[1] if held and held[0] == size else make()
        yield space
        self._idle[graph] = size, space
