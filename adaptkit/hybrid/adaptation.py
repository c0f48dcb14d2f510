"""From the sentences found at each point to one for each utterance: Ström (1996), equations (3) to (6)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np

from adaptkit.hybrid.search import Candidate


def choose(
    utterances: Iterable[Sequence[Candidate]],
    log_prior: np.ndarray,
    combine: Literal["max", "sum"],
    beam: float,
) -> Iterator[tuple[str, ...]]:
    """The words of consecutive utterances of one speaker. The first is adapted instantaneously.

    Each later one's prior holds the evidence of those before it, and not its own as (6) is printed. An
    utterance sets a point back by at most the width of the beam, whether or not the search dropped it.
    """
    merge = np.logaddexp if combine == "sum" else np.maximum  # (3) or (4)
    evidence = np.zeros(len(log_prior))  # log q / p(point); the candidates' costs hold p(point) already
    for candidates in utterances:
        totals: dict[tuple[str, ...], float] = {}
        best = np.full(len(log_prior), -np.inf)
        for candidate in candidates:
            score = evidence[candidate.point] - candidate.cost  # (5)
            totals[candidate.words] = merge(totals.get(candidate.words, -np.inf), score)
            best[candidate.point] = max(best[candidate.point], -candidate.cost)
        yield max(totals, key=totals.__getitem__, default=())
        if candidates:
            evidence += np.maximum(best, best.max() - beam) - log_prior  # (6)
            evidence -= evidence.max()
