"""Which recordings train and which are tested (Matsumoto et al., 3.1).

Fold k tests each word's k-th scored repetition after training on its k-th pool repetition, with the
prototype speaker's k-th repetitions as templates. A word with too few repetitions starts over.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from adaptkit.templates.patterns import Patterns


@dataclass(frozen=True, eq=False)
class SpokenWords:
    """One speaker's recordings, with each word's repetitions in order. A silent one has no frames."""

    patterns: Patterns
    words: np.ndarray  # (N,) numbers in the vocabulary
    scored: np.ndarray  # (N,) bool

    @property
    def folds(self) -> int:
        return int(np.bincount(self.words[self.scored]).max(initial=0))

    def tests(self, fold: int) -> list[int]:
        """The recordings that a fold scores. Each scored recording is in one fold."""
        return [takes[fold] for takes in self._takes(self.scored).values() if fold < len(takes)]

    def training(self, fold: int) -> dict[int, int]:
        """For each word that has one, the recording to adapt on, or to use as the speaker's own template."""
        return self._pick(~self.scored, fold)

    def templates(self, fold: int) -> dict[int, int]:
        """For each word that has one, its template when this speaker is the prototype."""
        return self._pick(np.ones_like(self.scored), fold)

    def _pick(self, allowed: np.ndarray, fold: int) -> dict[int, int]:
        usable = self._takes(allowed & (self.patterns.lengths > 0))
        return {word: takes[fold % len(takes)] for word, takes in usable.items()}

    def _takes(self, chosen: np.ndarray) -> dict[int, list[int]]:
        takes = defaultdict(list)
        for number in np.flatnonzero(chosen).tolist():
            takes[int(self.words[number])].append(number)
        return dict(sorted(takes.items()))


def training_sets(vocabulary: int, size: int, seed: int) -> list[tuple[int, ...]]:
    """The fewest sets of ``size`` words that cover a shuffled vocabulary, overlapping evenly if they must."""
    order = np.random.default_rng(seed).permutation(vocabulary)
    starts = np.linspace(0, vocabulary - size, -(-vocabulary // size)).round().astype(int)
    return [tuple(sorted(order[start : start + size].tolist())) for start in starts]
