"""A small triphone model with random Gaussians, and a plain dense HMM of a transcript to check against."""

import itertools

import numpy as np

from adaptkit.hmm.training.options import ModelOptions
from adaptkit.hmm.training.phones import make_phone_set
from adaptkit.hmm.training.tree import ContextStats, grow_tree
from adaptkit.hmm.training.update import initial_model
from adaptkit.lang.lexicon import Lexicon, Pronunciation

LEXICON = Lexicon(
    {
        "a": (Pronunciation(("A",), 0.5), Pronunciation(("E", "A"))),
        "ab": (Pronunciation(("A", "B")),),
        "be": (Pronunciation(("B", "E")),),
        "bee": (Pronunciation(("B", "E")),),
    }
)


def toy_model(position_dependent=True, dim=3):
    rng, phones = np.random.default_rng(0), make_phone_set(LEXICON, position_dependent)
    count = len(phones.names)
    triples = itertools.product(range(count), range(1, count), range(count), range(5))
    contexts = np.array([row for row in triples if row[3] < phones.num_states[row[1]]])
    means = sum(rng.normal(size=(max(count, 5), dim))[column] for column in contexts.T)
    stats = ContextStats(contexts, 50 * np.hstack([np.ones((len(means), 1)), means, means**2 + 1]))
    tree, hmm_states = grow_tree(phones, stats, 60, 0, np.full(dim, 0.01))
    return initial_model(phones, tree, hmm_states, stats, ModelOptions())


def chains(model, words):
    """Each way to say the words, as its cost, the HMM states in a row, and the phone that each belongs to."""
    silence = [([], 0), ([model.phones.silence], 0)]
    slots = [silence]
    for word in words:
        slots += [
            [(model.phones.spell(v.phones), -np.log(v.probability)) for v in LEXICON.entries[word]],
            silence,
        ]
    for choice in itertools.product(*slots):
        if phones := [phone for spelling, _ in choice for phone in spelling]:
            padded = [0, *phones, 0]
            rows = [
                (n, place)
                for n, phone in enumerate(phones)
                for place in range(model.phones.num_states[phone])
            ]
            triphones, places = np.array([padded[n : n + 3] for n, _ in rows]), np.array([p for _, p in rows])
            yield sum(cost for _, cost in choice), model.find_hmm_states(triphones, places)


def dense_costs(model, states, costs):
    """(n, n + 1) transition costs of a chain; the last column ends it."""
    matrix = np.full((len(states), len(states) + 1), np.inf)
    for n, state in enumerate(states):
        phone, place, _ = model.hmm_states[state]
        size = model.phones.num_states[phone]
        matrix[n, n - place : n - place + size + 1] = costs[state, : size + 1]
    return matrix


def best_path(model, words, scores, scale, self_loop_scale=0.1):
    """The cost and tied states of the best path, by Viterbi over each chain in turn."""
    found = []
    for cost, states in chains(model, words):
        matrix, tied = (
            dense_costs(model, states, model.transition_costs(self_loop_scale)),
            model.hmm_states[states, 2],
        )
        held, paths = np.where(np.arange(len(states) + 1) == 0, cost, np.inf), [[]] * (len(states) + 1)
        for column in scores.T:
            through = (held[:-1] - scale * column[tied])[:, None] + matrix
            held, paths = through.min(axis=0), [[*paths[n], tied[n]] for n in through.argmin(axis=0)]
        found.append((held[-1], paths[-1]))
    return min(found)
