"""What the Mandarin corpora share: transcripts in tonal syllables, and a lexicon that no test text shapes."""

from __future__ import annotations

from collections.abc import Iterable

from adaptkit.corpora.base import Utterance
from adaptkit.lang import pinyin
from adaptkit.lang.lexicon import Lexicon
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.store import Store, make_key

UNREADABLE = "with Latin letters, digits or other signs that have no Mandarin reading"

_REVISION = 1  # of the rules in lang/pinyin.py


def readings(sentences: Iterable[str], store: Store) -> dict[str, tuple[str, ...] | None]:
    """Each sentence in tonal syllables, or None if it cannot be read."""
    texts = sorted(set(sentences))
    key = make_key("pinyin", _REVISION, pinyin.converter_version(), texts)
    stored = store.ensure(key, lambda: Artefact(meta={"readings": list(map(pinyin.to_syllables, texts))}))
    pairs = zip(texts, stored.meta["readings"], strict=True)
    return {text: None if reading is None else tuple(reading) for text, reading in pairs}


def lexicon_for(utterances: Iterable[Utterance], store: Store) -> Lexicon:
    """The training syllables, and every other Mandarin syllable that their phones can spell."""
    key = make_key("pinyin_inventory", _REVISION, pinyin.converter_version())
    inventory = store.ensure(key, lambda: Artefact(meta={"syllables": pinyin.inventory()})).meta["syllables"]
    trained = (word for utterance in utterances if utterance.role == "train" for word in utterance.words)
    return pinyin.syllable_lexicon(trained, inventory)
