"""Forced alignment of transcripts to speech."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adaptkit.hmm.model import CENTRE, AcousticModel
from adaptkit.hmm.scoring import Scorer
from adaptkit.hmm.transcript import COST, COST_UNIT, SOURCE, TARGET, WORD
from adaptkit.runtime.options import Positive
from adaptkit.search import trellis

SELF_LOOP_SCALE = 0.1
_ACOUSTIC_SCALE = 0.1
_POSTERIOR_FLOOR = 1e-3


@dataclass(frozen=True)
class AlignOptions:
    """Beams are in the units of Kaldi's aligner, where log-likelihoods are scaled by 0.1."""

    algorithm: Literal["viterbi", "forward_backward"] = "viterbi"
    beam: Positive = 10.0
    retry_beam: Positive = 200.0


@dataclass(frozen=True, eq=False)
class Alignment:
    """N shares of frames in HMM states, in order of frame. A Viterbi alignment has one for each frame."""

    frame: np.ndarray  # (N,) int32
    weight: np.ndarray  # (N,) float32, summing to 1 within a frame
    state: np.ndarray  # (N,) int32, the tied state
    node: np.ndarray  # (N,) int32, segment * S + place, in the transcript's graph
    phone: np.ndarray  # (N,) int32
    word: np.ndarray  # (N,) int32, the place in the transcript, or -1 for optional silence
    segment: np.ndarray  # (N,) int32, which changes where a phone ends
    retried: bool

    def runs(self, labels: np.ndarray) -> Iterator[tuple[int, int]]:
        """First and end frame of each stretch of a Viterbi alignment over which ``labels`` stays the same."""
        bounds = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
        return itertools.pairwise(bounds)


def segment_states(model: AcousticModel, graph: np.ndarray) -> np.ndarray:
    """(segments, S) rows of ``model.hmm_states``, for one graph or for several stacked.

    Beyond a phone's last state, that state is repeated.
    """
    width = model.phones.pdf_class.shape[1]
    places = np.minimum(np.arange(width), model.phones.num_states[graph[:, CENTRE], None] - 1)
    return model.find_hmm_states(np.repeat(graph[:, :3], width, axis=0), places.ravel()).reshape(-1, width)


class Aligner:
    """Aligns with one model. Forward-backward is Baum-Welch's: it scales neither scores nor transitions."""

    def __init__(self, model: AcousticModel, options: AlignOptions, scorer: Scorer | None = None) -> None:
        self.model, self.options = model, options
        self.scorer = scorer or Scorer(model.gaussians)
        self._costs = model.transition_costs(SELF_LOOP_SCALE if options.algorithm == "viterbi" else 1.0)

    def __call__(
        self, frames: np.ndarray, graph: np.ndarray, hmm_states: np.ndarray | None = None
    ) -> Alignment | None:
        """None if no path through the graph fits the frames, even within the wider beam."""
        if hmm_states is None:
            hmm_states = segment_states(self.model, graph)
        tied = self.model.hmm_states[hmm_states, 2]
        needed = np.zeros(self.model.gaussians.num_states, bool)
        needed[tied] = True
        shared = (
            graph[:, SOURCE].copy(),
            graph[:, TARGET].copy(),
            graph[:, COST] / COST_UNIT,
            self.model.phones.num_states[graph[:, CENTRE]],
            (np.cumsum(needed) - 1)[tied],
            self._costs[hmm_states],
            self.scorer.scores(frames, np.flatnonzero(needed)),
        )
        for retried, beam in ((False, self.options.beam), (True, self.options.retry_beam)):
            if self.options.algorithm == "viterbi":
                node = trellis.viterbi(*shared, _ACOUSTIC_SCALE, beam)
                frame, weight = np.arange(len(node), dtype=np.int32), np.ones(len(node), np.float32)
            else:
                frame, node, weight = trellis.forward_backward(
                    *shared, beam / _ACOUSTIC_SCALE, _POSTERIOR_FLOOR
                )
                weight /= np.bincount(frame, weight)[frame]
            if len(node):
                segment = node // tied.shape[1]
                phone, word = graph[segment, CENTRE], graph[segment, WORD]
                return Alignment(frame, weight, tied.ravel()[node], node, phone, word, segment, retried)
        return None
