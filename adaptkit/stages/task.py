"""The recognition task: its grammar, its decoding graph, and the tokens that it is scored in."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from adaptkit.errors import InputError
from adaptkit.formats.arpa import END, START
from adaptkit.hmm.decoding_graph import build_graph
from adaptkit.lang.grammar import Grammar, ngram_grammar, word_list_grammar
from adaptkit.lang.lexicon import Lexicon, Pronunciation
from adaptkit.lang.ngram import kneser_ney
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.options import PositiveInt
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.context import System, once
from adaptkit.stages.models import graph_artefact
from adaptkit.stages.prepare import corpus, language_model
from adaptkit.stages.train import lexicon, model_key, recogniser

log = logging.getLogger(__name__)

_REVISION = 1


@dataclass(frozen=True)
class TaskOptions:
    kind: Literal["word", "word_loop", "phone_loop", "isolated"]
    order: PositiveInt
    own_lm: bool


def phone_lexicon(words: Lexicon) -> Lexicon:
    """A lexicon whose words are the phones of speech."""
    spoken = (phone for phone in words.phones if phone not in words.nonspeech_phones)
    return Lexicon({phone: (Pronunciation((phone,)),) for phone in spoken}, words.nonspeech_phones)


def _is_phone_loop(system: System) -> bool:
    return system.config["task"]["kind"] == "phone_loop"


@once
def task_lexicon(system: System) -> Lexicon:
    """The lexicon of what the decoder outputs."""
    return phone_lexicon(lexicon(system)) if _is_phone_loop(system) else lexicon(system)


def unit(system: System) -> str:
    return "phone" if _is_phone_loop(system) else corpus(system).unit


def reference(system: System, words: Sequence[str]) -> tuple[str, ...]:
    """What a transcript is scored as: its words or, in a phone loop, their first pronunciations."""
    known = lexicon(system)
    if not _is_phone_loop(system):
        return tuple(word for word in words if word not in known.fillers)
    if unknown := [word for word in words if word not in known.entries]:
        raise InputError(f"the word '{unknown[0]}' is not in the lexicon, so it cannot be scored as phones")
    phones = (phone for word in words for phone in known.entries[word][0].phones)
    return tuple(phone for phone in phones if phone not in known.nonspeech_phones)


def hypothesis(system: System, tokens: Sequence[str]) -> tuple[str, ...]:
    fillers = task_lexicon(system).fillers
    return tuple(token for token in tokens if token not in fillers)


def grammar_source(system: System) -> tuple[object, Callable[[], Grammar]]:
    """What stands for the grammar in a key, and the function that makes it."""
    task, known = system.options(TaskOptions, "task"), task_lexicon(system)
    words = sorted(known.entries.keys() - known.fillers - {START, END})
    if not words:
        raise InputError("the lexicon has no words but silence and noise")
    if task.kind != "word":
        return task.kind, lambda: word_list_grammar(words, loop=task.kind != "isolated")
    if task.own_lm and (model := language_model(system)):
        return model.digest, lambda: ngram_grammar(model)
    sentences = [reference(system, u.words) for u in corpus(system).utterances if u.role == "train"]

    def estimated() -> Grammar:
        log.info("estimating a %d-gram from %d training transcripts", task.order, len(sentences))
        return ngram_grammar(kneser_ney(sentences, task.order, words))

    return (task.order, sentences), estimated


@once
def graph_key(system: System) -> Key:
    """The decoding graph, in the store."""
    identity, make_grammar = grammar_source(system)

    def make() -> Artefact:
        grammar = make_grammar()
        graph = build_graph(recogniser(system).model, task_lexicon(system), grammar, system.store.root)
        log.info("decoding graph: %d nodes, %d words", len(graph.nodes), len(graph.words) - 1)
        return graph_artefact(graph, grammar)

    key = make_key("graph", _REVISION, model_key(system), identity)
    system.store.ensure(key, make)
    return key
