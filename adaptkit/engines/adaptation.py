"""Running a method on an engine: every stream, every round of realignment, and the held-out check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adaptkit.engines.base import Aligned, Engine
from adaptkit.hmm.stats import SpeakerStats
from adaptkit.methods.base import Method, Prior, combined_status
from adaptkit.runtime.lazy import Lazy

_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Speech:
    """One speaker's aligned utterances."""

    speaker: str
    utterances: tuple[Aligned, ...]

    @property
    def num_frames(self) -> int:
        return sum(len(u.states) for u in self.utterances)

    def realigned(self, engine: Engine) -> Speech:
        """Recognised words are recognised again. An utterance that no longer fits stays as it was."""

        def again(old: Aligned) -> Aligned:
            new = old.transcript if old.transcript.confidence is None else engine.transcribe(old.frames)
            return (all(map(engine.knows, new.words)) and engine.align(old.frames, new)) or old

        return Speech(self.speaker, tuple(map(again, self.utterances)))

    def stats(self, engine: Engine, stream: int) -> SpeakerStats:
        found = (
            replace(engine.statistics(u, stream)[0], confidence=_confidence(u, engine.input.frame_rate))
            for u in self.utterances
        )
        return SpeakerStats(self.speaker, tuple(found))


def _confidence(utterance: Aligned, frame_rate: float) -> np.ndarray | None:
    """That of each frame's word, for a recognised transcript. Silence is sure."""
    if utterance.transcript.confidence is None:
        return None
    confidence = np.ones(len(utterance.states), np.float32)
    for word, value in zip(utterance.words, utterance.transcript.confidence, strict=True):
        confidence[round(word.start * frame_rate) : round(word.end * frame_rate)] = value
    return confidence


@dataclass(frozen=True, eq=False)
class Adapter:
    """A method, ready to adapt an engine."""

    method: Method
    priors: Sequence[Prior] | None = None  # one for each stream
    iterations: int = 1

    def _step(self, start: Engine, current: Engine, speech: Speech) -> tuple[Engine, str]:
        changes, statuses = [], []
        for stream, gaussians in enumerate(start.streams):
            prior = self.priors[stream] if self.priors else {}
            adaptation = self.method.adapt(gaussians, prior, speech.stats(current, stream))
            changes.append(self.method.apply(gaussians, prior, adaptation))
            statuses.append(adaptation.status)
        return start.adapted(changes), combined_status(statuses, "streams")

    def adapt(self, engine: Engine, speech: Speech) -> tuple[Engine, str]:
        """The adapted engine and its status. Every round estimates from the unadapted Gaussians."""
        start = engine.normalised(speech.utterances)
        adapted, status = self._step(start, start, speech)
        for _ in range(1, self.iterations):
            speech = speech.realigned(adapted)
            adapted, status = self._step(start, adapted, speech)
        return adapted, status

    def held_out_gain(self, engine: Engine, speech: Speech) -> float | None:
        """The gain in log likelihood per frame on utterances that were left out of one round of adaptation.

        Each utterance is left out once, and scored in the states that the unadapted model gave it.
        """
        folds, gain = min(_FOLDS, len(speech.utterances)), 0.0
        if folds < 2:
            return None
        for fold in range(folds):
            rest = tuple(u for number, u in enumerate(speech.utterances) if number % folds != fold)
            start = engine.normalised(rest)
            adapted, _ = self._step(start, start, Speech(speech.speaker, rest))
            held = speech.utterances[fold::folds]
            gain += log_likelihood(adapted, held) - log_likelihood(engine, held)
        return gain / speech.num_frames


def log_likelihood(engine: Engine, utterances: Sequence[Aligned]) -> float:
    return sum(engine.statistics(u, stream)[1] for u in utterances for stream in range(len(engine.streams)))


def fit_priors(method: Method, engine: Engine, speakers: Sequence[Speech], rounds: int = 1) -> list[Prior]:
    """A prior for each stream. Each further round realigns every speaker with their adapted model."""
    starts = [engine.normalised(speech.utterances) for speech in speakers]
    pairs, streams = list(zip(starts, speakers, strict=True)), starts[0].streams

    def statistics(stream: int) -> Sequence[SpeakerStats]:  # ten times the size of the alignments
        return Lazy(lambda pair: pair[1].stats(pair[0], stream), pairs)

    priors = [method.fit(gaussians, statistics(stream)) for stream, gaussians in enumerate(streams)]
    for _ in range(1, rounds):
        adapter = Adapter(method, priors)
        pairs = [(start, speech.realigned(adapter.adapt(engine, speech)[0])) for start, speech in pairs]
        priors = [method.refit(g, statistics(n), priors[n]) for n, g in enumerate(streams)]
    return priors
