"""Searching every point of the speaker space under one beam: Ström (1996), section 6.1.

A path stays at one point from the start of an utterance to its end, and that is all the adaptation there is.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptkit.search.decoder import SearchOptions
from adaptkit.search.graph import (
    END_ARC,
    FIRST_ARC,
    FIRST_EPSILON,
    NEXT,
    STATE,
    TARGET,
    TARGET_STATE,
    UNIT,
    SearchGraph,
)
from adaptkit.search.lanes import decode_lanes
from adaptkit.search.nbest import decode_nbest


@dataclass(frozen=True)
class Candidate:
    """A sentence at a point. The cost is -log of p(o | w, point) P(w) p(point), in the search's units."""

    point: int
    words: tuple[str, ...]
    cost: float


def over_classes(graph: SearchGraph, class_of: np.ndarray) -> SearchGraph:
    """The graph that hears ``class_of[state]`` in place of each tied state."""
    nodes, arcs, heard = graph.nodes.copy(), graph.arcs.copy(), np.append(class_of, -1)
    nodes[:, STATE], arcs[:, TARGET_STATE] = heard[nodes[:, STATE]], heard[arcs[:, TARGET_STATE]]
    return SearchGraph(nodes, arcs, graph.start, graph.words)


@dataclass(frozen=True, eq=False)
class SharedSearch:
    """Its methods take (P, C, T) log scores of the network's C classes at the P points."""

    graph: SearchGraph  # over the classes
    log_prior: np.ndarray  # (P,)

    @cached_property
    def _union(self) -> SearchGraph:
        """A copy of the graph for each point, with its own classes, entered by a word that is its number."""
        graph, points, classes = self.graph, len(self.log_prior), self.graph.num_states
        nodes, arcs = np.tile(graph.nodes, (points, 1, 1)), np.tile(graph.arcs, (points, 1, 1))
        point = np.arange(points, dtype=np.int32)[:, None]
        for states in (nodes[:, :, STATE], arcs[:, :, TARGET_STATE]):
            states += np.where(states < 0, 0, classes * point)
        nodes[:, :, NEXT] += len(graph.nodes) * point
        nodes[:, :, [FIRST_ARC, FIRST_EPSILON, END_ARC]] += len(graph.arcs) * point[:, None]
        arcs[:, :, TARGET] += len(graph.nodes) * point
        entries = [
            (graph.start + len(graph.nodes) * p, round(-UNIT * prior), -1, len(graph.words) + p)
            for p, prior in enumerate(self.log_prior)
        ]
        dead_end = nodes[-1, -1]
        start = dead_end.copy()
        start[[FIRST_ARC, FIRST_EPSILON, END_ARC]] = points * len(graph.arcs) + np.array([0, 0, points])
        return SearchGraph(
            np.vstack([*nodes, start, dead_end]),
            np.vstack([*arcs, np.array(entries, np.int32)]),
            points * len(graph.nodes),
            (*graph.words, *map(str, range(points))),
        )

    def best(self, scores: np.ndarray, options: SearchOptions) -> list[Candidate]:
        """Each point's best sentence, for equations (4) to (6)."""
        found = decode_lanes(self.graph, scores, -self.log_prior, options)
        return [Candidate(point, best.words, best.cost) for point, best in enumerate(found) if best]

    def lists(self, scores: np.ndarray, options: SearchOptions, size: int) -> list[Candidate]:
        """Each point's ``size`` best sentences, for equation (3), or those of them that survive the beam."""
        stacked = np.concatenate(scores[:, : self.graph.num_states])
        lists: list[list[Candidate]] = [[] for _ in self.log_prior]
        for found in decode_nbest(self._union, stacked, options, size):
            if found.words:
                point, *words = found.words
                lists[int(point)].append(
                    Candidate(int(point), tuple(words), found.cost - options.insertion_penalty)
                )
        return [candidate for ranked in lists for candidate in ranked[:size]]
