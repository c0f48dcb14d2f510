"""A tied-state GMM-HMM. Its structure is Kaldi's, so that Kaldi's models load into it and ours export."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptkit.hmm.gaussians import Gaussians
from adaptkit.runtime.compiled import kernel

LEFT, CENTRE, RIGHT, PDF_CLASS = range(4)
"""What a tree node can ask about. The left or right phone is 0 at the edge of an utterance."""
LEAF = -1

POSITION_MARKS = ("_B", "_E", "_I", "_S")
"""Suffixes of a phone at the beginning or end of a word, inside one, or standing alone."""


def base_phone(name: str) -> str:
    return name[:-2] if name.endswith(POSITION_MARKS) else name


def marked_phones(phones: Sequence[str]) -> list[str]:
    """A word's phones with their position marks."""
    if len(phones) == 1:
        return [f"{phones[0]}_S"]
    return [f"{phones[0]}_B", *(f"{phone}_I" for phone in phones[1:-1]), f"{phones[-1]}_E"]


@dataclass(frozen=True, eq=False)
class PhoneSet:
    """P phones and their HMMs of at most S emitting states. Phone 0 is "<eps>" and has no states.

    An HMM starts in state 0. If it has n states, a transition to n leaves it.
    """

    names: tuple[str, ...]
    speech: np.ndarray  # (P,) bool
    silence: int  # the phone that may stand between words
    pdf_class: np.ndarray  # (P, S) int32, what the tree knows each state by; -1 beyond the last state
    topology: np.ndarray  # (P, S, S + 1) float64, transition probabilities before training

    @cached_property
    def num_states(self) -> np.ndarray:
        return (self.pdf_class >= 0).sum(axis=1).astype(np.int32)

    @cached_property
    def ids(self) -> Mapping[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def spell(self, phones: Sequence[str]) -> list[int]:
        """The ids of a word's phones, marked by position if the set's are. KeyError if unknown."""
        ids = self.ids
        return [
            ids.get(marked) or ids[plain] for marked, plain in zip(marked_phones(phones), phones, strict=True)
        ]


@kernel
def _descend(
    root: np.ndarray,
    key: np.ndarray,
    question: np.ndarray,
    yes: np.ndarray,
    no: np.ndarray,
    answers: np.ndarray,
    contexts: np.ndarray,
) -> np.ndarray:
    tied = np.empty(len(contexts), np.int32)
    for n in range(len(contexts)):
        node = root[contexts[n, CENTRE]]
        while key[node] != LEAF:
            node = yes[node] if answers[question[node], contexts[n, key[node]]] else no[node]
        tied[n] = yes[node]
    return tied


@dataclass(frozen=True, eq=False)
class ContextTree:
    """Binary decision trees of N nodes in all, from a triphone state to its tied state (Kaldi's pdf)."""

    root: np.ndarray  # (P,) int32, the first node for each centre phone
    key: np.ndarray  # (N,) int32, LEFT, CENTRE, RIGHT, PDF_CLASS or LEAF
    question: np.ndarray  # (N,) int32, a row of answers
    yes: np.ndarray  # (N,) int32, the next node; at a leaf, the tied state
    no: np.ndarray  # (N,) int32
    answers: np.ndarray  # (Q, max(P, S)) bool, whether each phone or pdf class is in a question's set

    def tied_states(self, contexts: np.ndarray) -> np.ndarray:
        """For (n, 4) rows of left, centre, right and pdf class, the (n,) tied states."""
        contexts = np.ascontiguousarray(contexts, np.int32)
        return _descend(self.root, self.key, self.question, self.yes, self.no, self.answers, contexts)


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """K HMM states: combinations of phone, place in its HMM and tied state (Kaldi's transition states)."""

    phones: PhoneSet
    tree: ContextTree
    hmm_states: np.ndarray  # (K, 3) int32 rows of phone, place, tied state, in ascending order
    transitions: np.ndarray  # (K, S + 1) float64, the probability of going to each place
    gaussians: Gaussians

    def with_gaussians(self, gaussians: Gaussians) -> AcousticModel:
        return dataclasses.replace(self, gaussians=gaussians)

    def find_hmm_states(self, triphones: np.ndarray, places: np.ndarray) -> np.ndarray:
        """For (n, 3) triphones and (n,) places in the centre phone's HMM, the (n,) rows of ``hmm_states``."""
        centre = triphones[:, CENTRE]
        tied = self.tree.tied_states(np.column_stack([triphones, self.phones.pdf_class[centre, places]]))
        found = np.searchsorted(self._known_codes, self._codes(centre, places, tied))
        return found.astype(np.int32)

    def _codes(self, phone: np.ndarray, place: np.ndarray, tied: np.ndarray) -> np.ndarray:
        return (phone.astype(np.int64) << 40) + (place.astype(np.int64) << 32) + tied

    @cached_property
    def _known_codes(self) -> np.ndarray:
        return self._codes(*self.hmm_states.T)

    def transition_costs(self, self_loop_scale: float) -> np.ndarray:
        """(K, S + 1) negative log probabilities, with the choice to stay or leave scaled as in Kaldi."""
        rows, place = np.arange(len(self.hmm_states)), self.hmm_states[:, 1]
        stay = self.transitions[rows, place]
        with np.errstate(divide="ignore", invalid="ignore"):
            costs = -np.log(self.transitions) + (1 - self_loop_scale) * np.log1p(-stay)[:, None]
            costs[rows, place] = np.where(stay > 0, -self_loop_scale * np.log(stay), np.inf)
        return costs.astype(np.float32)
