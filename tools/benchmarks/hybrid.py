"""The cost of searching five points of a speaker space under one beam, against that of searching one.

    python tools/benchmarks/hybrid.py corpus=an4 exp_dir=exp/waxholm

It times the search alone, on the network's scores of the evaluation speakers, at the recipe's own beam and
weights. What the experiment folder lacks is trained first.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from adaptkit.hybrid.search import SharedSearch
from adaptkit.search.decoder import SearchOptions, decode
from adaptkit.stages.baseline import subjects
from adaptkit.stages.hybrid.conditions import unadapted
from adaptkit.stages.hybrid.decoding import Decoder
from adaptkit.stages.hybrid.networks import sensitive_plan
from adaptkit.stages.runner import open_run

_POINTS, _REPEATS = 5, 3
_WIDE = {"beam": 1000.0, "max_active": 10**9}


@dataclass(frozen=True)
class SearchCost:
    """Times are in CPU seconds. Agreement is with the best of five separate decodes at a wide beam."""

    one: float  # the plain decoder, at the centre of the space
    five: float
    utterances: int
    agree: int  # at the recipe's beam
    agree_wide: int  # at the wide beam

    @property
    def ratio(self) -> float:
        return self.five / self.one


def _seconds(search: Callable[[np.ndarray], object], utterances: Sequence[np.ndarray]) -> float:
    started = time.process_time()
    for scores in utterances:
        search(scores)
    return time.process_time() - started


def _measure(
    one: SharedSearch, five: SharedSearch, options: SearchOptions, centred: list, spread: list
) -> SearchCost:
    wide = replace(options, **_WIDE)

    def separately(scores: np.ndarray) -> tuple[str, ...]:
        found = [decode(one.graph, point, wide) for point in scores]
        return found[np.argmin([h.cost for h in found] - five.log_prior)].words

    def agreeing(search: SearchOptions) -> int:
        winners = (min(five.best(scores, search), key=lambda candidate: candidate.cost) for scores in spread)
        return sum(winner.words == words for winner, words in zip(winners, exact, strict=True))

    exact = [separately(scores) for scores in spread]
    agree = agreeing(options), agreeing(wide)
    times = [
        (
            _seconds(lambda s: decode(one.graph, s[0], options), centred),
            _seconds(lambda s: five.best(s, options), spread),
        )
        for _ in range(_REPEATS)
    ]
    return SearchCost(*np.min(times, axis=0).tolist(), len(spread), *agree)


def shared_beam(overrides: Sequence[str], experiment: str = "large") -> SearchCost:
    """``overrides`` are the waxholm recipe's, such as ``["corpus=an4", "exp_dir=exp/waxholm"]``."""
    with ExitStack() as stack:
        [system] = open_run(stack, ["recipe=waxholm", *overrides, f"only={experiment}"]).systems
        options = unadapted(system, system.experiments[0]).search_options
        speakers = [subject.scored for subject in subjects(system, system.experiments[0], "eval")]
        decoders = [Decoder.of(system, sensitive_plan(system), count) for count in (1, _POINTS)]
        scores = [[found for speech in speakers for found in d.scores(speech)] for d in decoders]
        return _measure(decoders[0].search, decoders[1].search, options, *scores)


if __name__ == "__main__":
    for name in ("paper", "large"):
        cost = shared_beam(sys.argv[1:], name)
        print(f"{name}: five points cost {cost.ratio:.2f} times one; {cost}")
