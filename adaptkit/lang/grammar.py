"""What may be said, as a word acceptor: an n-gram, a loop, or one word."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from adaptkit.formats.arpa import END, LOG_ZERO, START, NgramModel
from adaptkit.formats.openfst import Fst
from adaptkit.runtime.arrays import row_keys


@dataclass(frozen=True, eq=False)
class Grammar:
    fst: Fst
    words: tuple[str, ...]  # by label; label 0 is epsilon

    @property
    def backoff(self) -> int:
        """The input label of back-off arcs."""
        return len(self.words)


def word_list_grammar(words: Iterable[str], loop: bool) -> Grammar:
    """Equally likely words: any number of them in a ``loop``, else exactly one."""
    labels = ("<eps>", *sorted(words))
    cost = math.log(len(labels) - 1)
    arcs = [(0, 0 if loop else 1, label, label, cost) for label in range(1, len(labels))]
    return Grammar(Fst.from_arcs(0, np.array([0] if loop else [np.inf, 0]), arcs), labels)


class _Histories:
    """The acceptor's states. State 0 is the empty history."""

    def __init__(self, model: NgramModel) -> None:
        self.tables = []  # by length: sorted keys, their rows among the n-grams, and the first state's number
        self.count = 1
        for table, longer in zip(model.ngrams, model.ngrams[1:], strict=False):
            keys = row_keys(table.ids)
            matters = np.isin(keys, row_keys(longer.ids[:, :-1])) | (table.backoff != 0)
            rows = np.flatnonzero(matters)
            self.tables.append((keys[rows], rows, self.count))
            self.count += len(rows)

    def find(self, ids: np.ndarray) -> np.ndarray:
        """The state of each row of words, or -1."""
        if ids.shape[1] == 0:
            return np.zeros(len(ids), np.int64)
        known, _, first = self.tables[ids.shape[1] - 1]
        if len(known) == 0:
            return np.full(len(ids), -1)
        keys = row_keys(ids)
        place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        return np.where(known[place] == keys, first + place, -1)

    def longest_suffix(self, ids: np.ndarray) -> np.ndarray:
        state = np.zeros(len(ids), np.int64)
        for length in range(1, min(ids.shape[1], len(self.tables)) + 1):
            found = self.find(ids[:, -length:])
            state = np.where(found >= 0, found, state)
        return state


def ngram_grammar(model: NgramModel) -> Grammar:
    """A state for each history, an arc for each n-gram, and a back-off arc to the next shorter history."""
    histories, start, end = _Histories(model), model.words.index(START), model.words.index(END)
    spoken = np.array([word not in (START, END) for word in model.words])
    label = np.cumsum(spoken)
    words = ("<eps>", *(word for word in model.words if word not in (START, END)))
    final, arcs = np.full(histories.count, np.inf), []
    for table in model.ngrams:
        source, word = histories.find(table.ids[:, :-1]), table.ids[:, -1]
        cost, possible = (
            -math.log(10) * table.log_probability,
            (source >= 0) & (table.log_probability > LOG_ZERO),
        )
        final[source[possible & (word == end)]] = cost[possible & (word == end)]
        columns = [source, histories.longest_suffix(table.ids), label[word], label[word], cost]
        arcs.append(np.column_stack(columns)[possible & spoken[word]])
    for table, (_, rows, first) in zip(model.ngrams, histories.tables, strict=False):
        shorter, zero = histories.longest_suffix(table.ids[rows, 1:]), np.zeros(len(rows))
        columns = [
            first + np.arange(len(rows)),
            shorter,
            zero + len(words),
            zero,
            -math.log(10) * table.backoff[rows],
        ]
        arcs.append(np.column_stack(columns)[table.backoff[rows] > LOG_ZERO])
    return Grammar(
        Fst.from_arcs(int(histories.longest_suffix(np.array([[start]]))[0]), final, np.vstack(arcs)), words
    )
