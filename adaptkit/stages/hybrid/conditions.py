"""One way to recognise a speaker, and the choice among such ways on the development speakers."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptkit.hybrid.adaptation import choose
from adaptkit.hybrid.options import SpeakerSpace
from adaptkit.search.decoder import SearchOptions
from adaptkit.stages.baseline import errors, subjects, tuned_search
from adaptkit.stages.context import System, once
from adaptkit.stages.draws import Portion
from adaptkit.stages.features import Speech, frame_seconds
from adaptkit.stages.grid import Experiment
from adaptkit.stages.hybrid.decoding import Decoder, Search, candidates, decode
from adaptkit.stages.hybrid.graph import graph_key
from adaptkit.stages.hybrid.networks import sensitive_plan, train_networks, unadapted_plan
from adaptkit.stages.prepare import corpus

log = logging.getLogger(__name__)


@once
def _places(system: System) -> dict[str, int]:
    """Where each utterance comes in the corpus. A speaker's scored speech may list its pool first."""
    return {utterance.id: place for place, utterance in enumerate(corpus(system).utterances)}


@dataclass(frozen=True)
class Condition:
    search_options: SearchOptions
    method: SpeakerSpace | None = None  # None for the speaker-independent network
    amount: str = "1"  # of speech after which adaptation starts afresh
    draw: int = 0  # 0 takes a speaker's utterances in the corpus's order, and any other shuffles them

    def decoder(self, system: System) -> Decoder:
        if self.method is None:
            return Decoder.of(system, unadapted_plan(system))
        return Decoder.of(system, sensitive_plan(system), self.method.points)

    @property
    def search(self) -> Search:
        if self.method is not None and self.method.combine == "sum":
            return Search(self.search_options, self.method.nbest)
        return Search(self.search_options)

    def sessions(self, system: System, speech: Speech) -> list[tuple[int, ...]]:
        """The runs of utterances that adaptation accumulates over."""
        portion, places = Portion.of(self.amount, frame_seconds(system)), _places(system)
        rest = sorted(range(len(speech.ids)), key=lambda number: places[speech.ids[number]])
        if self.draw:
            rng = np.random.default_rng(
                [system.settings.seed, self.draw, zlib.crc32(speech.speaker.encode())]
            )
            rng.shuffle(rest)
        found = []
        while rest:
            found.append(portion.take(rest, speech.lengths))
            rest = rest[len(found[-1]) :]
        return found

    def words(self, system: System, speech: Speech) -> list[tuple[str, ...]]:
        """Of each utterance, once ``decode_conditions`` has run."""
        decoder, combine = self.decoder(system), self.method.combine if self.method else "max"
        found, log_prior = candidates(decoder, self.search, speech), decoder.points.log_prior
        heard: dict[int, tuple[str, ...]] = {}
        for session in self.sessions(system, speech):
            chosen = choose(
                (found[number] for number in session), log_prior, combine, self.search_options.beam
            )
            heard.update(zip(session, chosen, strict=True))
        return [heard[number] for number in range(len(found))]


def decode_conditions(system: System, conditions: Sequence[Condition], speakers: Sequence[Speech]) -> None:
    searches: dict[Decoder, list[Search]] = {}
    for condition in conditions:
        searches.setdefault(condition.decoder(system), []).append(condition.search)
    for decoder, listed in searches.items():
        decode(system, decoder, listed, speakers)


def _development_errors(system: System, experiment: Experiment, conditions: Sequence[Condition]) -> list[int]:
    dev = [subject.scored for subject in subjects(system, experiment, "dev")]
    decode_conditions(system, conditions, dev)
    return [sum(errors(system, speech, c.words(system, speech)) for speech in dev) for c in conditions]


def fewest_errors(system: System, experiment: Experiment, conditions: Sequence[Condition]) -> int:
    """The number of the best on the development speakers. The first wins a tie, or if there are none."""
    if len(conditions) == 1 or not subjects(system, experiment, "dev"):
        return 0
    totals = _development_errors(system, experiment, conditions)
    for condition, total in zip(conditions, totals, strict=True):
        log.debug("%s: %d errors on development speakers with %s", experiment.name, total, condition)
    return totals.index(min(totals))


@once
def unadapted(system: System, experiment: Experiment) -> Condition:
    """The speaker-independent network at its best LM weight, then penalty. Adaptation keeps the two."""
    graph_key(system)  # a fault in the grammar is found before the long wait
    train_networks(system)

    def count(searches: list[SearchOptions]) -> list[int]:
        return _development_errors(system, experiment, [Condition(search) for search in searches])

    return Condition(tuned_search(system, experiment, count))
