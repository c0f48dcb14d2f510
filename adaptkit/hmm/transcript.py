"""A transcript as a graph of triphones: every pronunciation, with optional silence around the words."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adaptkit.errors import InputError
from adaptkit.hmm.model import PhoneSet
from adaptkit.lang.lexicon import Lexicon
from adaptkit.runtime.compiled import kernel

SILENCE_COST = math.log(2)
"""Of silence between words, and equally of none."""

# Columns of a transcript graph, an int32 array with one segment a row. Columns 0 to 2 are its triphone.
SOURCE, TARGET, WORD, COST = range(3, 7)
COST_UNIT = 1000  # to the nat

Spelling = tuple[list[int], float]
"""The phone ids of one pronunciation, and its cost."""


def spell_word(word: str, lexicon: Lexicon, phones: PhoneSet) -> list[Spelling]:
    if word not in lexicon.entries:
        raise InputError(f"the word '{word}' is not in the lexicon")
    try:
        return [(phones.spell(v.phones), -math.log(v.probability)) for v in lexicon.entries[word]]
    except KeyError as error:
        raise InputError(f"the word '{word}' has the phone {error}, which the model lacks") from None


@kernel
def _in_context(units: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """From a graph with phones on its nodes to one with triphones on its arcs.

    Edges, sorted by tail, become junctions. Each pair of an edge into a node and an edge out of it becomes a
    segment, which therefore knows both of its neighbours. The edges from the start are one junction, and so
    are those to the end.
    """
    first_out = np.searchsorted(edges[:, 0], np.arange(len(units) + 1))
    count = np.sum(first_out[edges[:, 1] + 1] - first_out[edges[:, 1]])
    segments, used, end = np.empty((count, 7), np.int32), 0, len(units) - 1
    for into, (left, node) in enumerate(edges):
        for out in range(first_out[node], first_out[node + 1]):
            right, segment = edges[out, 1], segments[used]
            segment[0], segment[1], segment[2] = units[left, 0], units[node, 0], units[right, 0]
            segment[SOURCE], segment[TARGET] = into if left else 0, out if right < end else len(edges)
            segment[WORD], segment[COST] = units[node, 1], units[node, 2]
            used += 1
    return segments


class TranscriptCompiler:
    """Makes the graphs of transcripts. WORD is a place in the transcript, or -1 for optional silence."""

    def __init__(self, lexicon: Lexicon, phones: PhoneSet) -> None:
        self._lexicon, self._phones = lexicon, phones
        self._spellings: dict[str, list[Spelling]] = {}

    def spellings(self, word: str) -> list[Spelling]:
        if word not in self._spellings:
            self._spellings[word] = spell_word(word, self._lexicon, self._phones)
        return self._spellings[word]

    def __call__(self, words: Sequence[str]) -> np.ndarray:
        # Silence and its absence cost the same, so neither needs a cost here.
        silence = (self._phones.silence, -1, 0)
        units, edges, ends = [(0, -1, 0), silence], [(0, 1)], [0, 1] if words else [1]
        for place, word in enumerate(words):
            word_ends = []
            for phones, cost in self.spellings(word):
                first = len(units)
                units += [
                    (phone, place, 0 if n else round(COST_UNIT * cost)) for n, phone in enumerate(phones)
                ]
                edges += [(end, first) for end in ends] + [(n, n + 1) for n in range(first, len(units) - 1)]
                word_ends.append(len(units) - 1)
            edges += [(end, len(units)) for end in word_ends]
            ends = [*word_ends, len(units)]
            units.append(silence)
        edges += [(end, len(units)) for end in ends]
        return _in_context(np.array([*units, (0, -1, 0)], np.int32), np.array(sorted(edges), np.int32))
