"""The hybrid's decoding graph: the GMM-HMM's phones and transitions under a class bigram."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from adaptkit.corpora.base import Group
from adaptkit.errors import InputError
from adaptkit.formats.arpa import END, START
from adaptkit.hmm.decoding_graph import build_graph
from adaptkit.lang.class_bigram import ClassBigram, find_classes, read_classes
from adaptkit.lang.grammar import Grammar, ngram_grammar
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.files import absolute
from adaptkit.runtime.options import PositiveInt
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.context import System, once
from adaptkit.stages.prepare import corpus, language_model
from adaptkit.stages.task import grammar_source, reference, task_lexicon
from adaptkit.stages.train import model_key, recogniser

log = logging.getLogger(__name__)

_REVISION = 1

_Maker = Callable[[], tuple[Grammar, str | None]]
"""Makes a grammar, and the note that describes it under a table."""


@dataclass(frozen=True)
class _ClassBigramOptions:
    classes: PositiveInt | tuple[PositiveInt, ...] | Path | None


def class_choices(system: System) -> tuple[int, ...] | Path | None:
    classes = system.options(_ClassBigramOptions, "class_bigram").classes
    if classes == ():
        raise InputError("class_bigram.classes lists no value to choose from")
    return (classes,) if isinstance(classes, int) else classes


def _sentences(system: System, group: Group) -> list[tuple[str, ...]]:
    members = {speaker.id for speaker in corpus(system).speakers if speaker.group == group}
    return [reference(system, u.words) for u in corpus(system).utterances if u.speaker in members]


def _class_bigram(system: System, choices: tuple[int, ...] | Path) -> tuple[object, _Maker]:
    known, train, dev = task_lexicon(system), _sentences(system, "train"), _sentences(system, "dev")
    words = sorted(known.entries.keys() - known.fillers - {START, END})
    encoding = system.settings.encoding
    given = [read_classes(absolute(choices), words, encoding)] if isinstance(choices, Path) else []
    counts = () if isinstance(choices, Path) else choices[: None if dev else 1]

    def make() -> tuple[Grammar, str]:
        partitions = given or [find_classes(train, words, count) for count in counts]
        models = [ClassBigram.estimate(train, words, classes) for classes in partitions]
        model = min(models, key=lambda candidate: candidate.perplexity(dev)) if dev else models[0]
        fit = f", of perplexity {model.perplexity(dev):.1f} on the development speakers" if dev else ""
        return (
            model.grammar(),
            f"Grammar: a bigram of {len(words)} words in {model.num_classes} classes{fit}.",
        )

    return ([classes.tolist() for classes in given], counts, train, dev), make


def _grammar(system: System) -> tuple[object, _Maker]:
    """What stands for the grammar in a key, and the function that makes it."""
    task, choices = system.config["task"], class_choices(system)
    if task["kind"] == "word":
        if (task["own_lm"] or system.config["corpus"]["lm"]) and (model := language_model(system)):
            return model.digest, lambda: (ngram_grammar(model), f"Grammar: the corpus's {model.order}-gram.")
        if choices is not None:
            return _class_bigram(system, choices)
    identity, make = grammar_source(system)
    return identity, lambda: (make(), None)


@once
def graph_key(system: System) -> Key:
    """The graph over the GMM-HMM's tied states, in the store, with a ``note`` on its grammar."""
    identity, make_grammar = _grammar(system)

    def make() -> Artefact:
        grammar, note = make_grammar()
        graph = build_graph(recogniser(system).model, task_lexicon(system), grammar, system.store.root)
        log.info("decoding graph: %d nodes. %s", len(graph.nodes), note or "")
        stored = graph.to_artefact()
        return Artefact(stored.arrays, {**stored.meta, "note": note})

    key = make_key("hybrid_graph", _REVISION, model_key(system), system.config["task"]["kind"], identity)
    system.store.ensure(key, make)
    return key
