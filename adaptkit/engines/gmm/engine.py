"""A tied-state GMM-HMM as an engine, searched by our own aligner and decoder."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from adaptkit.engines.base import Aligned, Engine, Input, log_jacobian
from adaptkit.features.digital_silence import unless_silent
from adaptkit.features.front_end import compose_transforms, transform_frames
from adaptkit.features.mfcc import mfcc
from adaptkit.formats import kaldi_stream
from adaptkit.formats.ctm import Interval
from adaptkit.hmm.alignment import AlignOptions
from adaptkit.hmm.fmllr import estimate_fmllr
from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.listener import Listener, Transcript
from adaptkit.hmm.model import base_phone
from adaptkit.hmm.recogniser import Recogniser
from adaptkit.hmm.scoring import Scorer
from adaptkit.hmm.stats import UtteranceStats
from adaptkit.lang.lexicon import MARKERS
from adaptkit.methods.base import Adapted
from adaptkit.runtime.files import write_bytes, write_text
from adaptkit.search.decoder import SearchOptions
from adaptkit.search.graph import SearchGraph

SPEAKER_TRANSFORM = "fmllr.mat"
_ALIGN = AlignOptions(beam=50, retry_beam=400)  # wider than in training: every utterance counts here


class Origin(ABC):
    """Where a model came from: all that its adapted engines share."""

    recogniser: Recogniser
    search: SearchOptions

    @abstractmethod
    def check_lexicon(self) -> None:
        """Raise InputError unless transcripts can be aligned."""

    @abstractmethod
    def graph(self) -> SearchGraph: ...

    @abstractmethod
    def write(self, folder: Path, gaussians: Gaussians) -> None:
        """Write a Kaldi folder whose ``final.mdl`` has these Gaussians."""


@dataclass(frozen=True, eq=False)
class GmmEngine(Engine):
    origin: Origin
    gaussians: Gaussians
    normaliser: np.ndarray | None = None  # [A b] that the frames go through before a method sees them
    transform: np.ndarray | None = None  # [A b] that the method added

    @property
    def streams(self) -> tuple[Gaussians, ...]:
        return (self.gaussians,)

    @property
    def input(self) -> Input:
        front_end = self.origin.recogniser.front_end
        width = self.gaussians.dim if front_end.projection is None else front_end.projection.shape[1]
        copies = 1 + (sum(front_end.context) if front_end.context else front_end.options.deltas)
        options = front_end.options.mfcc
        rate = options.sample_rate
        return Input(rate, rate / options.frame_shift, width // copies, front_end.options.source == "audio")

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self.gaussians)

    @cached_property
    def _aligner(self) -> Listener:
        recogniser = self.origin.recogniser
        model = recogniser.model.with_gaussians(self.gaussians)
        return Listener(model, recogniser.lexicon, _ALIGN, None, self.origin.search, self._whole_transform)

    @cached_property
    def _decoder(self) -> Listener:
        return dataclasses.replace(self._aligner, graph=self.origin.graph())

    @cached_property
    def _whole_transform(self) -> np.ndarray | None:
        return compose_transforms(self.transform, self.normaliser)

    def prepare(self, *, align: bool, decode: bool) -> None:
        if align:
            self.origin.check_lexicon()
        if decode:
            self.origin.graph()

    def cepstra(self, samples: np.ndarray) -> np.ndarray:
        return mfcc(samples, self.origin.recogniser.front_end.options.mfcc)

    def frames(self, cepstra: Sequence[np.ndarray]) -> list[np.ndarray]:
        front_end = self.origin.recogniser.front_end
        return front_end([unless_silent(frames, front_end.options.mfcc) for frames in cepstra])

    def knows(self, word: str) -> bool:
        return word in self.origin.recogniser.lexicon.entries

    def is_filler(self, word: str) -> bool:
        return word in MARKERS or word in self.origin.recogniser.lexicon.fillers

    def align(self, frames: np.ndarray, transcript: Transcript) -> Aligned | None:
        words, phones = transcript.words, self.origin.recogniser.model.phones
        path = self._aligner.align(frames, words) if len(frames) else None
        if path is None:
            return None
        rate = self.input.frame_rate
        timed = tuple(
            Interval(words[path.word[start]], start / rate, end / rate)
            for start, end in path.runs(path.word)
            if path.word[start] >= 0 and not self.is_filler(words[path.word[start]])
        )
        sounds = tuple(
            Interval(base_phone(phones.names[path.phone[start]]), start / rate, end / rate)
            for start, end in path.runs(path.segment)
            if phones.speech[path.phone[start]]
        )
        return Aligned(frames, transcript, path.state, timed, sounds)

    def decode(self, frames: np.ndarray) -> tuple[str, ...]:
        heard = self._decoder.recognise(frames) if len(frames) else ()
        return tuple(word for word in heard if not self.is_filler(word))

    def transcribe(self, frames: np.ndarray) -> Transcript:
        heard = self._decoder.transcribe(frames) if len(frames) else Transcript(())
        kept = [
            pair
            for pair in zip(heard.words, heard.confidence or (), strict=True)
            if not self.is_filler(pair[0])
        ]
        return Transcript(tuple(word for word, _ in kept), tuple(confidence for _, confidence in kept))

    def statistics(self, aligned: Aligned, stream: int) -> tuple[UtteranceStats, float]:
        frames = np.ascontiguousarray(transform_frames(aligned.frames, self.normaliser))
        stats, likelihood = self._scorer.posteriors(transform_frames(frames, self.transform), aligned.states)
        likelihood += len(frames) * log_jacobian(self._whole_transform)
        return dataclasses.replace(stats, frames=frames), likelihood

    def normalised(self, speech: Sequence[Aligned]) -> GmmEngine:
        """Kaldi's two passes: posteriors from the unnormalised model, then from the frames so transformed."""
        recogniser = self.origin.recogniser
        if self.gaussians is not recogniser.unnormalised:
            return self
        engine, target = self, recogniser.model.gaussians
        for _ in range(2):
            stats = [engine.statistics(utterance, 0)[0] for utterance in speech]
            found = estimate_fmllr(target, stats, previous=engine.transform).transform
            engine = GmmEngine(self.origin, target, transform=found)
        identity = np.eye(target.dim, target.dim + 1)
        return GmmEngine(self.origin, target, identity if engine.transform is None else engine.transform)

    def adapted(self, streams: Sequence[Adapted]) -> GmmEngine:
        (change,) = streams
        return GmmEngine(self.origin, change.gaussians, self._whole_transform, change.feature_transform)

    def write(self, folder: Path, speaker: str) -> None:
        recogniser = self.origin.recogniser
        untouched = self.gaussians is recogniser.unnormalised  # those go into final.alimdl
        self.origin.write(folder, recogniser.model.gaussians if untouched else self.gaussians)
        if self._whole_transform is not None:
            matrix = kaldi_stream.BINARY_MARK + kaldi_stream.reals(self._whole_transform)
            write_bytes(folder / SPEAKER_TRANSFORM, matrix)
            # The same as an archive, as --transform-dir of Kaldi's scripts expects it.
            write_bytes(folder / "trans.1", kaldi_stream.tokens("_".join(speaker.split())) + matrix)
            write_text(folder / "num_jobs", "1\n")
