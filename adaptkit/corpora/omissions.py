"""Counting the recordings that a preparer cannot use."""

from __future__ import annotations

import logging
from collections import defaultdict

log = logging.getLogger(__name__)


class Omissions:
    def __init__(self, corpus: str) -> None:
        self._corpus = corpus
        self._names: dict[str, list[str]] = defaultdict(list)

    def add(self, name: str, reason: str) -> None:
        """``reason`` follows the word "recordings", as in "with no transcript"."""
        self._names[reason].append(name)

    def report(self) -> None:
        """One warning for each reason so far. The stage's log gets every name."""
        for reason, names in self._names.items():
            log.warning(
                "%s: left out %d recording(s) %s, such as %s", self._corpus, len(names), reason, names[0]
            )
            log.debug("%s: recordings %s: %s", self._corpus, reason, " ".join(names))
        self._names.clear()
