"""The graph that a model decodes with."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from adaptkit.formats.openfst import Fst
from adaptkit.hmm.alignment import SELF_LOOP_SCALE, segment_states
from adaptkit.hmm.model import AcousticModel
from adaptkit.hmm.transcript import SILENCE_COST, spell_word
from adaptkit.lang.grammar import Grammar
from adaptkit.lang.lexicon import Lexicon
from adaptkit.search.graph import SearchGraph, compile_graph
from adaptkit.search.transducers import compose_graph, lexicon_transducer


def _hmm_transducer(model: AcousticModel, costs: np.ndarray, triphones: np.ndarray) -> tuple[Fst, np.ndarray]:
    """One HMM for each distinct sequence of HMM states. An input label is the state entered, plus 1."""
    sequences, hmm_of = np.unique(segment_states(model, triphones), axis=0, return_inverse=True)
    count, width = sequences.shape
    size = model.phones.num_states[model.hmm_states[sequences[:, 0], 0]]
    number, zero = np.arange(count), np.zeros(count)
    entering = np.column_stack([zero, 1 + width * number, sequences[:, 0] + 1, number + 1, zero])

    places = np.arange(width + 1)
    possible = np.isfinite(costs[sequences]) & (places[:-1, None] != places)
    hmm, place, following = np.nonzero(possible & (places[:-1] < size[:, None])[:, :, None])
    leaves, cost = following == size[hmm], costs[sequences[hmm, place], following]
    label = np.where(leaves, 0, sequences[hmm, np.minimum(following, width - 1)] + 1)
    target = np.where(leaves, 0, 1 + width * hmm + following)
    moving = np.column_stack([1 + width * hmm + place, target, label, 0 * hmm, cost])
    final = np.where(np.arange(1 + width * count) == 0, 0, np.inf)
    return Fst.from_arcs(0, final, np.vstack([entering, moving])), hmm_of.ravel() + 1


def build_graph(model: AcousticModel, lexicon: Lexicon, grammar: Grammar, scratch: Path) -> SearchGraph:
    """Cross-word triphones over a grammar whose words are all in the lexicon. ``scratch`` is a folder."""
    entries = [
        (label, phones, cost)
        for label, word in enumerate(grammar.words[1:], 1)
        for phones, cost in spell_word(word, lexicon, model.phones)
    ]
    first_mark, costs = len(model.phones.names), model.transition_costs(SELF_LOOP_SCALE)
    spelling = lexicon_transducer(entries, model.phones.silence, SILENCE_COST, first_mark, grammar.backoff)
    hmms = functools.partial(_hmm_transducer, model, costs)
    fst = compose_graph(spelling, grammar.fst, first_mark, hmms, scratch)
    loop_cost = costs[np.arange(len(costs)), model.hmm_states[:, 1]]
    return compile_graph(
        fst, np.append(0, model.hmm_states[:, 2]), grammar.words, np.append(np.inf, loop_cost)
    )
