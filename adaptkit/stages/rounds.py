"""The loop around a method: normalise the speaker if the model expects that, adapt, realign, repeat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adaptkit.features.front_end import compose_transforms, transform_frames
from adaptkit.hmm.fmllr import estimate_fmllr
from adaptkit.hmm.listener import Listener, Transcript
from adaptkit.hmm.recogniser import Recogniser
from adaptkit.hmm.stats import SpeakerStats, UtteranceStats
from adaptkit.methods.base import Adaptation, Method, Prior, backed_off


@dataclass(frozen=True, eq=False)
class Evidence:
    """An utterance that could be aligned. Its statistics hold the front end's frames."""

    transcript: Transcript
    stats: UtteranceStats


@dataclass(frozen=True, eq=False)
class SpeakerAdaptation:
    adaptation: Adaptation
    normaliser: np.ndarray | None = None  # the fMLLR transform that a speaker-adaptive model works on top of


@dataclass(frozen=True, eq=False)
class Adapter:
    """``unadapted`` listens with the recogniser's speaker-independent Gaussians."""

    recogniser: Recogniser
    unadapted: Listener

    def listener(self, method: Method, prior: Prior, estimate: SpeakerAdaptation) -> Listener:
        if estimate.normaliser is None and not estimate.adaptation.arrays:
            return self.unadapted
        adapted = method.apply(self.recogniser.model.gaussians, prior, estimate.adaptation)
        transform = compose_transforms(adapted.feature_transform, estimate.normaliser)
        return self.unadapted.adapted(adapted.gaussians, transform)

    def normalised(
        self, speaker: str, evidence: Sequence[Evidence]
    ) -> tuple[SpeakerStats, np.ndarray | None]:
        """The statistics that a method sees, and the transform that their frames went through."""
        if self.recogniser.unnormalised is None or not evidence:
            return SpeakerStats(speaker, tuple(e.stats for e in evidence)), None
        gaussians = self.recogniser.model.gaussians
        transform = estimate_fmllr(gaussians, [e.stats for e in evidence]).transform
        stats = [e.stats for e in realigned(self.unadapted.adapted(gaussians, transform), evidence)]
        transform = estimate_fmllr(gaussians, stats, previous=transform).transform
        moved = (replace(u, frames=transform_frames(u.frames, transform)) for u in stats)
        return SpeakerStats(speaker, tuple(moved)), transform

    def adapt(
        self, method: Method, prior: Prior, speaker: str, evidence: Sequence[Evidence], iterations: int = 1
    ) -> SpeakerAdaptation:
        """Each further iteration realigns with the adapted model, and first decodes again if unsupervised."""
        if not evidence:
            return SpeakerAdaptation(Adaptation.unchanged("no utterance to adapt on could be aligned"))
        stats, normaliser = self.normalised(speaker, evidence)
        if self.recogniser.unnormalised is not None and normaliser is None:
            return SpeakerAdaptation(
                Adaptation.unchanged("too little speech for the model's fMLLR transform")
            )
        adaptation = method.adapt(self.recogniser.model.gaussians, prior, stats)
        if normaliser is not None and not adaptation.arrays:
            adaptation = Adaptation(backed_off(f"fMLLR alone, as {adaptation.status.partition(': ')[2]}"))
        estimate = SpeakerAdaptation(adaptation, normaliser)
        if iterations == 1:
            return estimate
        evidence = realigned(self.listener(method, prior, estimate), evidence, recognise=True)
        return self.adapt(method, prior, speaker, evidence, iterations - 1)


def realigned(listener: Listener, evidence: Sequence[Evidence], recognise: bool = False) -> list[Evidence]:
    """The evidence as another listener hears it. An utterance that it cannot align stays as it was."""
    result = []
    for old in evidence:
        frames, recognised = old.stats.frames, old.transcript.confidence is not None
        transcript = listener.transcribe(frames) if recognise and recognised else old.transcript
        stats = listener.observe(frames, transcript)
        result.append(old if stats is None else Evidence(transcript, stats))
    return result
