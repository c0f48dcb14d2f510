"""Aligning hypotheses with their references, exactly as NIST's sclite does.

A substitution costs 4, an insertion or a deletion 3. Alignments of equal cost can hold different numbers of
errors (three substitutions, or two deletions and two insertions), so the order in which ties are broken
matters. kaldialign's ``sclite_mode`` has these costs but another order, and does not give sclite's counts.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from adaptkit.runtime.compiled import kernel

_CORRECT, _SUBSTITUTION, _DELETION, _INSERTION = b"CSDI"


@kernel
def _trace(tokens: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Each pair's edits, right-aligned in the span of its tokens, with zeros before them."""
    edits = np.zeros(len(tokens), np.uint8)
    for pair in range(0, len(starts) - 1, 2):
        reference = tokens[starts[pair] : starts[pair + 1]]
        hypothesis = tokens[starts[pair + 1] : starts[pair + 2]]
        i, j = len(reference), len(hypothesis)
        step = np.empty((i + 1, j + 1), np.uint8)
        cost = np.empty(j + 1, np.int64)
        for column in range(j + 1):
            cost[column], step[0, column] = 3 * column, _INSERTION
        for row in range(1, i + 1):
            diagonal = cost[0]
            cost[0], step[row, 0] = 3 * row, _DELETION
            for column in range(1, j + 1):
                same = reference[row - 1] == hypothesis[column - 1]
                best, edit = (diagonal, _CORRECT) if same else (diagonal + 4, _SUBSTITUTION)
                if cost[column - 1] + 3 < best:
                    best, edit = cost[column - 1] + 3, _INSERTION
                if cost[column] + 3 < best:
                    best, edit = cost[column] + 3, _DELETION
                diagonal = cost[column]
                cost[column], step[row, column] = best, edit
        place = starts[pair + 2]
        while i or j:
            place -= 1
            edits[place] = step[i, j]
            i -= edits[place] != _INSERTION
            j -= edits[place] != _DELETION
    return edits


def align(pairs: Sequence[tuple[Sequence[str], Sequence[str]]]) -> list[str]:
    """For each (reference, hypothesis), a letter a step: Correct, Substitution, Deletion or Insertion."""
    numbers: dict[str, int] = {}
    sides = [side for pair in pairs for side in pair]
    tokens = np.array([numbers.setdefault(word, len(numbers)) for side in sides for word in side], np.int64)
    starts = np.cumsum([0, *map(len, sides)], dtype=np.int64)
    text = _trace(tokens, starts).tobytes().decode("ascii")
    bounds = starts[::2].tolist()
    return [text[start:end].lstrip("\0") for start, end in itertools.pairwise(bounds)]


def count_errors(pairs: Sequence[tuple[Sequence[str], Sequence[str]]]) -> list[int]:
    """The number of errors in each (reference, hypothesis)."""
    return [len(edits) - edits.count("C") for edits in align(pairs)]
