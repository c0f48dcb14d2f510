"""The recognition task: what may be said, and the tokens that it is scored in."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from adaptkit.corpora.base import Corpus, Group
from adaptkit.errors import InputError
from adaptkit.formats.arpa import END, START, NgramModel
from adaptkit.lang.class_bigram import ClassBigram, find_classes, read_classes
from adaptkit.lang.grammar import Grammar, GrammarSource, ngram_grammar, word_list_grammar
from adaptkit.lang.lexicon import Lexicon, phone_lexicon
from adaptkit.lang.ngram import kneser_ney
from adaptkit.lang.spelling import Speller
from adaptkit.runtime.files import absolute
from adaptkit.runtime.options import PositiveInt

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TaskOptions:
    kind: Literal["word", "word_loop", "phone_loop", "isolated"]
    order: PositiveInt
    own_lm: bool
    tones: bool = True


@dataclass(frozen=True)
class ClassBigramOptions:
    classes: PositiveInt | tuple[PositiveInt, ...] | Path | None

    def __post_init__(self) -> None:
        if self.classes == ():
            raise ValueError("class_bigram.classes lists no value to choose from")


@dataclass(frozen=True, eq=False)
class Task:
    corpus: Corpus
    options: TaskOptions

    @property
    def phone_loop(self) -> bool:
        return self.options.kind == "phone_loop"

    @property
    def unit(self) -> str:
        return "phone" if self.phone_loop else self.corpus.unit

    @cached_property
    def _words(self) -> Lexicon:
        return self.corpus.lexicon or Lexicon({})

    @cached_property
    def lexicon(self) -> Lexicon:
        """Of what the decoder outputs."""
        return phone_lexicon(self._words) if self.phone_loop else self._words

    @cached_property
    def _speller(self) -> Speller:
        return Speller(self.lexicon.entries)

    def scored(self, tokens: tuple[str, ...]) -> tuple[str, ...]:
        """Tokens as they are compared. A tone is a digit at the end."""
        return tokens if self.options.tones else tuple(re.sub(r"(?<=\D)\d$", "", token) for token in tokens)

    def reference(self, words: Sequence[str]) -> tuple[str, ...]:
        """What a transcript is scored as: its words or, in a phone loop, their first pronunciations."""
        known = self._words
        if not self.phone_loop:
            return tuple(word for word in words if word not in known.fillers)
        if unknown := [word for word in words if word not in known.entries]:
            raise InputError(
                f"the word '{unknown[0]}' is not in the lexicon, so it cannot be scored as phones"
            )
        phones = (phone for word in words for phone in known.entries[word][0].phones)
        return tuple(phone for phone in phones if phone not in known.nonspeech_phones)

    def hypothesis(self, tokens: Sequence[str]) -> tuple[str, ...]:
        """In the lexicon's spelling, which another tool's graph or language model need not share."""
        spelled = (self._speller.entry(token) or token for token in tokens)
        return tuple(token for token in spelled if token not in self.lexicon.fillers)

    def _vocabulary(self) -> list[str]:
        if not (words := sorted(self.lexicon.entries.keys() - self.lexicon.fillers - {START, END})):
            raise InputError("the lexicon has no words but silence and noise")
        return words

    def _sentences(self, group: Group) -> list[tuple[str, ...]]:
        members = {speaker.id for speaker in self.corpus.speakers if speaker.group == group}
        return [self.reference(u.words) for u in self.corpus.utterances if u.speaker in members]

    def grammar(self, model: NgramModel | None) -> GrammarSource:
        """A word task without a ``model`` gets one from the training text."""
        words, kind, order = self._vocabulary(), self.options.kind, self.options.order
        if kind != "word":
            return GrammarSource(kind, lambda: (word_list_grammar(words, loop=kind != "isolated"), None))
        if model is not None:
            return GrammarSource(
                model.digest,
                lambda: (ngram_grammar(model), f"Grammar: the corpus's {model.order}-gram."),
                model.size,
            )
        if not (sentences := self._sentences("train")):
            raise InputError(
                "there is no graph, language model or training text to decode with: set corpus.lm"
            )
        own = kneser_ney(sentences, order, words)

        def estimated() -> tuple[Grammar, None]:
            log.info("estimated a %d-gram from %d training transcripts", order, len(sentences))
            return ngram_grammar(own), None

        return GrammarSource((order, sentences), estimated, own.size)

    def class_bigram(self, classes: int | tuple[int, ...] | Path, encoding: str | None) -> GrammarSource:
        """With the classes in a file, or as many as give the lowest development perplexity."""
        words, train, dev = self._vocabulary(), self._sentences("train"), self._sentences("dev")
        given = [read_classes(absolute(classes), words, encoding)] if isinstance(classes, Path) else []
        counts = classes if isinstance(classes, tuple) else (classes,) if isinstance(classes, int) else ()

        def make() -> tuple[Grammar, str]:
            partitions = given or [
                find_classes(train, words, count) for count in counts[: None if dev else 1]
            ]
            models = [ClassBigram.estimate(train, words, partition) for partition in partitions]
            model = min(models, key=lambda candidate: candidate.perplexity(dev)) if dev else models[0]
            fit = f", of perplexity {model.perplexity(dev):.1f} on the development speakers" if dev else ""
            return (
                model.grammar(),
                f"Grammar: a bigram of {len(words)} words in {model.num_classes} classes{fit}.",
            )

        return GrammarSource(([partition.tolist() for partition in given], counts, train, dev), make)
