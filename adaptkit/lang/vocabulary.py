"""Making transcripts and language models agree with a lexicon."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable

from adaptkit.formats.arpa import NgramModel
from adaptkit.lang.lexicon import MARKERS, without_variant

_WORDS_SHOWN = 30
_PUNCTUATION = (
    '.,;:!?"“”„«»…–—¿¡。，、！？：；'  # not brackets or hyphens, which mark noises and broken words
)


def spoken_words(tokens: Iterable[str]) -> tuple[str, ...]:
    """A transcript without ``<s>`` and ``</s>``, and with ``A`` for ``A(2)``."""
    return tuple(without_variant(token) for token in tokens if token.lower() not in MARKERS)


def respellings(words: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """For each word that is known only in another letter case, that spelling.

    A word known as it stands keeps its case, so a lexicon may tell ``US`` from ``us``.
    """
    strange = {word for word in words if word not in known}
    if not strange:
        return {}
    folded = {word.casefold(): word for word in sorted(known)}  # lower case sorts last, and so wins
    return {word: folded[word.casefold()] for word in strange if word.casefold() in folded}


def transcript_spellings(words: Collection[str], known: Collection[str]) -> dict[str, str]:
    """As ``respellings``, and also for words known only without their punctuation, which alone gives ""."""
    spelling = respellings(words, known)
    bare = {w: w.strip(_PUNCTUATION).replace("’", "'") for w in words if w not in known and w not in spelling}
    cased = respellings(bare.values(), known)
    return spelling | {w: cased.get(b, b) for w, b in bare.items() if not b or b in known or b in cased}


def within_vocabulary(model: NgramModel, known: Collection[str]) -> NgramModel:
    """The model in the letter case of the known words, and without any others."""
    return model.renamed(respellings(model.words, known)).restricted_to(known)


def describe_counts(counts: Counter[str]) -> str:
    """``FOO (12), BAR (1)``: the commonest words first."""
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    shown = ", ".join(f"{word} ({count})" for word, count in ranked[:_WORDS_SHOWN])
    return shown + (f" and {len(ranked) - _WORDS_SHOWN} more" if len(ranked) > _WORDS_SHOWN else "")
