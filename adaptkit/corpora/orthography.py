"""From a sentence as people write it to the words of a lexicon."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from adaptkit.lang.lexicon import Lexicon, Pronunciation, make_lexicon

_JOINERS = str.maketrans("’‘ʼ´‐‑", "''''--")
_SPOKEN_SIGNS = "%‰&@#§"  # Unicode counts these as punctuation
_ELISION = re.compile(r"([^']+')(.+)")
_FRENCH_ELIDED = re.compile(r"([cçdjlmnst]|(jus|lors|puis|quoi)?qu)'")


def _plain(word: str) -> str:
    """The form in which words are compared. Latin-1 has no œ, so lexicons spell it either way."""
    return unicodedata.normalize("NFC", word.translate(_JOINERS).lower().replace("œ", "oe"))


def _is_break(character: str) -> bool:
    return unicodedata.category(character)[0] in "PZ" and character not in f"'-{_SPOKEN_SIGNS}"


def is_spelled_out(word: str) -> bool:
    """False for a word with digits or signs, whose letters do not say how it is read."""
    return all(unicodedata.category(character)[0] in "LM" or character in "'-" for character in word)


class Speller:
    """Splits sentences into words, spelled as in ``vocabulary`` where it has them and in lower case if not.

    A form that the vocabulary lists stays whole (``aujourd'hui``, ``peut-être``). Any other is cut at its
    hyphens and after an elided word: one that the vocabulary lists or, in French, ``l'``, ``qu'`` and so on.
    """

    def __init__(self, vocabulary: Iterable[str] = (), *, french: bool = False) -> None:
        # Lower case sorts last, and so wins.
        self._spellings = {_plain(word): word for word in sorted(vocabulary)}
        self._french = french

    def __call__(self, sentence: str) -> tuple[str, ...]:
        spaced = "".join(" " if _is_break(c) else c for c in sentence.translate(_JOINERS))
        return tuple(word for form in spaced.split() for word in self._words(form.lower()))

    def _is_elided(self, form: str) -> bool:
        return _plain(form) in self._spellings or (self._french and bool(_FRENCH_ELIDED.fullmatch(form)))

    def _words(self, form: str) -> list[str]:
        if spelling := self._spellings.get(_plain(form)):
            return [spelling]
        if (elision := _ELISION.fullmatch(form)) and self._is_elided(elision[1]):
            return self._words(elision[1]) + self._words(elision[2])
        if "-" in form:
            return [word for part in form.split("-") for word in self._words(part)]
        if form != form.strip("'") and not self._is_elided(form):  # quotation marks
            return self._words(form.strip("'"))
        return [form] if form else []


def letter_lexicon(trained: Iterable[str], others: Iterable[str]) -> Lexicon:
    """Letters as phones, for the training words and those of ``others`` that need no further letter."""
    words = set(trained)
    letters = {letter for word in words for letter in word} | {"'"}
    words.update(word for word in others if letters.issuperset(word))
    return make_lexicon((word, Pronunciation(tuple(word.replace("'", "")))) for word in words)
