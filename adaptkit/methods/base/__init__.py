"""What every GMM adaptation method is: ``fit`` on other speakers, ``adapt`` to one, ``apply`` the result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.stats import SpeakerStats

Prior = Mapping[str, np.ndarray]
"""What ``fit`` learns. It is stored as it stands, so it holds numeric and string arrays only."""

ADAPTED = "adapted"


def backed_off(why: str) -> str:
    """The status of an estimate that is simpler than the one asked for."""
    return f"backed off: {why}"


def combined_status(statuses: Sequence[str], parts: str = "groups") -> str:
    """One status for a speaker who was adapted in several parts: groups of utterances, or streams."""
    if len(set(statuses)) == 1 or all(status.startswith("unchanged") for status in statuses):
        return statuses[0]
    odd = [status for status in statuses if status != ADAPTED]
    return backed_off(f"in {len(odd)} of {len(statuses)} {parts}; the first: {odd[0].partition(': ')[2]}")


@dataclass(frozen=True, eq=False)
class Adaptation:
    """One speaker's estimate in the method's own compact form. With no arrays it changes nothing."""

    status: str  # "adapted", "backed off: why" or "unchanged: why"
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    measures: Mapping[str, Any] = field(default_factory=dict)  # numbers or lists of them, for the report

    @property
    def reason(self) -> str:
        """Why it backed off or changes nothing."""
        return self.status.partition(": ")[2]

    @staticmethod
    def unchanged(why: str) -> Adaptation:
        return Adaptation(f"unchanged: {why}")


@dataclass(frozen=True, eq=False)
class Adapted:
    """What to decode a speaker with."""

    gaussians: Gaussians
    feature_transform: np.ndarray | None = None  # (D, D + 1), [A b]: frames become A x + b


@dataclass(frozen=True)
class Method(ABC):
    """A method, as a frozen dataclass whose fields are its options. It keeps no state."""

    revision: ClassVar[int] = 1
    """Part of every cache key: raise it when the same options start to give another result."""

    older_priors: ClassVar[Collection[int]] = ()
    """The earlier revisions whose priors, as users stored them, it still adapts with."""

    prior_optional: ClassVar[bool] = False
    """Whether ``adapt`` also works with an empty prior, when there is nobody to fit one on."""

    replaces_fmllr: ClassVar[bool] = False
    """Whether, on a speaker-adaptive model, its feature transform takes the place of the model's own."""

    uses_confidence: ClassVar[bool] = True
    """Whether it reads the confidence of recognised words, which costs two more searches."""

    grid: ClassVar[Mapping[str, Sequence[Any]]] = {}
    """For a method in another package: the values that recipes try for some options. Ours have a YAML."""

    def check(self, dim: int, speakers: int) -> None:  # noqa: B027 (most methods have nothing to refuse)
        """Raise InputError if the options cannot work with ``dim`` features and that many to learn from."""

    def fit_options(self) -> Mapping[str, Any] | None:
        """The options that ``fit`` depends on, or None if there is nothing to fit.

        Settings that agree on these share one prior. An option that names a file gives its digest here.
        """
        return None

    def fit(self, gaussians: Gaussians, speakers: Sequence[SpeakerStats]) -> Prior:
        """Learn from other speakers. Each item of ``speakers`` is read from disk when it is asked for."""
        return {}

    def refit(self, gaussians: Gaussians, speakers: Sequence[SpeakerStats], start: Prior) -> Prior:
        """Fit again after the speakers were realigned. An iterative method continues from ``start``."""
        return self.fit(gaussians, speakers)

    def fit_left_out(self, gaussians: Gaussians, speakers: Sequence[SpeakerStats]) -> Iterator[Prior]:
        """For each speaker in turn, the prior from all the others. Override it where work can be shared."""
        loaded = list(speakers)
        for position in range(len(loaded)):
            yield self.fit(gaussians, loaded[:position] + loaded[position + 1 :])

    @abstractmethod
    def adapt(self, gaussians: Gaussians, prior: Prior, stats: SpeakerStats) -> Adaptation:
        """Estimate from at least one utterance. Too little speech gives a status, never an exception."""

    @abstractmethod
    def expand(self, gaussians: Gaussians, prior: Prior, arrays: Mapping[str, np.ndarray]) -> Adapted:
        """From the arrays of an adaptation that changes something to the adapted model."""

    def apply(self, gaussians: Gaussians, prior: Prior, adaptation: Adaptation) -> Adapted:
        return self.expand(gaussians, prior, adaptation.arrays) if adaptation.arrays else Adapted(gaussians)


@dataclass(frozen=True)
class PublishedMethod(Method):
    """One from the literature, where a recognised word counts as much as a transcribed one."""

    uses_confidence: ClassVar[bool] = False
