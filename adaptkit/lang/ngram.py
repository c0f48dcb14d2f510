"""Interpolated Kneser-Ney n-grams, with one discount for each order.

P(w | h) = (count(h w) - D) / count(h) + weight(h) P(w | h without its first word), where the weight returns
what was discounted, and below the highest order a count is the number of different words seen before.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from adaptkit.formats.arpa import END, LOG_ZERO, START, NgramModel, Ngrams

_Gram = tuple[str, ...]


def _counts(sentences: Iterable[Sequence[str]], order: int) -> list[Counter[_Gram]]:
    counts: list[Counter[_Gram]] = [Counter() for _ in range(order)]
    for sentence in sentences:
        padded = (START, *(word for word in sentence if word not in (START, END)), END)
        counts[-1].update(zip(*(padded[i:] for i in range(order)), strict=False))
        for n in range(2, min(order, len(padded) + 1)):  # nothing comes before START, so these count plainly
            counts[n - 1][padded[:n]] += 1
    for n in range(order - 1, 0, -1):
        counts[n - 1].update(gram[1:] for gram in counts[n])
    counts[0].pop((START,), None)
    return counts


def _discount(counts: Counter[_Gram]) -> float:
    """Ney's estimate n1 / (n1 + 2 n2), kept from 0 and 1, which it reaches on a tiny text."""
    times = Counter(counts.values())
    return min(max(times[1] / (times[1] + 2 * times[2] or 1), 0.1), 0.9)


def kneser_ney(
    sentences: Iterable[Sequence[str]], order: int, vocabulary: Iterable[str] | None = None
) -> NgramModel:
    """A model of the words in ``sentences`` and ``vocabulary``. Any of them may follow any history."""
    if order < 1:
        raise ValueError(f"an n-gram's order is at least 1, not {order}")
    counts = _counts(sentences, order)
    predicted = sorted({*(word for (word,) in counts[0]), *(vocabulary or ()), END} - {START})
    probabilities: list[dict[_Gram, float]] = [{(): 1 / len(predicted)}]
    weights: dict[_Gram, float] = {}
    for table in counts:
        discount, lower = _discount(table), probabilities[-1]
        totals: Counter[_Gram] = Counter()
        for gram, count in table.items():
            totals[gram[:-1]] += count
        for history, followers in Counter(gram[:-1] for gram in table).items():
            weights[history] = discount * followers / totals[history]
        probabilities.append(
            {
                gram: (count - discount) / totals[gram[:-1]] + weights[gram[:-1]] * lower[gram[1:]]
                for gram, count in table.items()
            }
        )
    unseen: dict[_Gram, float] = {(word,): weights.get((), 1) / len(predicted) for word in predicted}
    probabilities[1] = {(START,): 10**LOG_ZERO, **unseen, **probabilities[1]}

    words = [START, *predicted]
    place = {word: i for i, word in enumerate(words)}
    return NgramModel.of(
        words,
        [
            Ngrams(
                np.array([place[word] for gram in grams for word in gram], np.int32).reshape(-1, n),
                np.log10(list(grams.values())),
                np.log10([weights.get(gram, 1.0) for gram in grams]),
            )
            for n, grams in enumerate(probabilities[1:], 1)
        ],
    )
