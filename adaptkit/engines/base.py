"""What enrolment needs of a recogniser, whichever tool trained it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adaptkit.formats.ctm import Interval
from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.stats import UtteranceStats
from adaptkit.methods.base import Adapted

_PUNCTUATION = '.,;:!?"()[]{}«»“”„‘’…¿¡。、，！？-–—'


@dataclass(frozen=True, eq=False)
class Aligned:
    """An utterance, and the tied state of each of its frames."""

    frames: np.ndarray  # as Engine.frames gave them
    transcript: tuple[str, ...]
    states: np.ndarray
    words: tuple[Interval, ...] = ()  # without silence
    phones: tuple[Interval, ...] = ()


class Engine(ABC):
    """A model with its front end, lexicon and search. It never changes: adapting gives another engine."""

    streams: tuple[Gaussians, ...]
    """The Gaussians that are adapted, one set for each feature stream."""
    sample_rate: int
    frame_rate: float
    num_ceps: int

    @abstractmethod
    def cepstra(self, samples: np.ndarray) -> np.ndarray:
        """(T, num_ceps) for samples at ``sample_rate`` on the 16-bit scale."""

    @abstractmethod
    def frames(self, cepstra: Sequence[np.ndarray]) -> list[np.ndarray]:
        """What the other methods take, for some utterances of one speaker."""

    @abstractmethod
    def knows(self, word: str) -> bool: ...

    @abstractmethod
    def is_filler(self, word: str) -> bool:
        """Whether the word stands for silence or noise, and so is never scored."""

    @abstractmethod
    def prepare(self, *, align: bool, decode: bool) -> None:
        """Load what these need, so that a missing or bad file is reported before any work."""

    @abstractmethod
    def align(self, frames: np.ndarray, words: Sequence[str]) -> Aligned | None:
        """None if the words, which must be known, do not fit the speech."""

    @abstractmethod
    def decode(self, frames: np.ndarray) -> tuple[str, ...]:
        """The words heard, without fillers."""

    @abstractmethod
    def statistics(self, aligned: Aligned, stream: int) -> tuple[UtteranceStats, float]:
        """One stream's statistics, and the log likelihood of its frames in their states.

        An adapted engine gives its own posteriors with the features of the engine that it came from.
        """

    @abstractmethod
    def adapted(self, streams: Sequence[Adapted]) -> Engine: ...

    @abstractmethod
    def write(self, folder: Path, speaker: str) -> None:
        """Write a model folder that the tool which trained the model loads."""

    def normalised(self, speech: Sequence[Aligned]) -> Engine:
        """The engine that a speaker's adaptation starts from. It differs after speaker-adaptive training."""
        return self

    def spell(self, words: Sequence[str]) -> tuple[str, ...]:
        """The words as the lexicon has them, if letter case or punctuation around them is all that differs."""
        spelled = []
        for word in words:
            bare = word.strip(_PUNCTUATION).replace("’", "'")
            forms = (form for text in (word, bare) for form in (text, text.lower(), text.upper()))
            spelled.append(next((form for form in forms if form and self.knows(form)), bare))
        return tuple(filter(None, spelled))


def log_jacobian(transform: np.ndarray | None) -> float:
    """What a feature transform ``[A b]`` adds to the log likelihood of each frame."""
    return 0.0 if transform is None else float(np.linalg.slogdet(transform[:, :-1])[1])
