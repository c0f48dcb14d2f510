"""What enrolment needs of a recogniser, whichever tool trained it."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from adaptkit.formats.ctm import Interval
from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.listener import Transcript
from adaptkit.hmm.stats import UtteranceStats
from adaptkit.methods.base import Adapted
from adaptkit.runtime.files import PARTIAL_SUFFIX

PUNCTUATION = '.,;:!?"()[]{}«»“”„‘’…¿¡。、，！？-–—'


@dataclass(frozen=True)
class ModelFiles:
    """What a model folder may lack, or a user may want in place of its own."""

    lexicon: Path | None = None
    lm: Path | None = None
    graph: Path | None = None  # for a Kaldi model
    mfcc_conf: Path | None = None  # for a Kaldi model
    decode: Mapping[str, Any] = field(default_factory=dict)  # search settings
    encoding: str | None = None


@dataclass(frozen=True)
class Input:
    """The audio or cepstra that a model takes."""

    sample_rate: int
    frame_rate: float
    num_ceps: int
    audio: bool = True  # False if it was trained on features that another tool made
    archives: bool = True  # whether Kaldi's archives can hold its cepstra


@dataclass(frozen=True, eq=False)
class Aligned:
    """An utterance, and the tied state of each of its frames."""

    frames: np.ndarray  # as Engine.frames gave them
    transcript: Transcript
    states: np.ndarray
    words: tuple[Interval, ...] = ()  # without silence
    phones: tuple[Interval, ...] = ()


class Engine(ABC):
    """A model with its front end, lexicon and search. It never changes: adapting gives another engine."""

    @property
    @abstractmethod
    def streams(self) -> tuple[Gaussians, ...]:
        """The Gaussians that are adapted, one set for each feature stream."""

    @property
    @abstractmethod
    def input(self) -> Input: ...

    @abstractmethod
    def cepstra(self, samples: np.ndarray) -> np.ndarray:
        """(T, cepstra) for samples at the input's rate, on the 16-bit scale."""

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
    def align(self, frames: np.ndarray, transcript: Transcript) -> Aligned | None:
        """None if the words, which must be known, do not fit the speech."""

    @abstractmethod
    def decode(self, frames: np.ndarray) -> tuple[str, ...]:
        """The words heard, without fillers."""

    @abstractmethod
    def transcribe(self, frames: np.ndarray) -> Transcript:
        """The same with a confidence for each word, which may cost more."""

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

    def method_defaults(self, method: str, options: Collection[str]) -> dict[str, Any]:
        """The method's options that this model wants at another default. InputError if it cannot take it."""
        return {}

    def release(self) -> None:
        """Drop the decoders and tables that were made on first use."""
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(self)[name]

    def spell(self, words: Sequence[str]) -> tuple[str, ...]:
        """The words as the lexicon has them, where they differ only in letter case or punctuation."""
        spelled = []
        for word in words:
            bare = word.strip(PUNCTUATION).replace("’", "'")
            forms = (form for text in (word, bare) for form in (text, text.lower(), text.upper()))
            spelled.append(next((form for form in forms if form and self.knows(form)), bare))
        return tuple(filter(None, spelled))


def scratch_folder(owner: object, parent: Path | None = None) -> Path:
    """A temporary folder that lasts as long as ``owner``."""
    folder = Path(tempfile.mkdtemp(PARTIAL_SUFFIX, ".adaptkit-", parent))
    weakref.finalize(owner, shutil.rmtree, folder, ignore_errors=True)
    return folder


def log_jacobian(transform: np.ndarray | None) -> float:
    """What a feature transform ``[A b]`` adds to the log likelihood of each frame."""
    return 0.0 if transform is None else float(np.linalg.slogdet(transform[:, :-1])[1])
