"""A user's lexicon, fitted to the phones of a model."""

from __future__ import annotations

from pathlib import Path

from adaptkit.errors import file_error
from adaptkit.formats.text import read_lines
from adaptkit.hmm.model import PhoneSet, base_phone
from adaptkit.lang.lexicon import (
    MARKERS,
    SILENCE,
    Lexicon,
    Pronunciation,
    make_lexicon,
    read_lexicon,
    without_stress,
)


def _read_any_lexicon(path: Path, encoding: str | None) -> Lexicon:
    if path.name != "align_lexicon.txt":
        return read_lexicon(path, encoding)
    rows = (line.split() for _, line in read_lines(path, encoding))  # each word twice, then marked phones
    return make_lexicon(
        (row[0], Pronunciation(tuple(map(base_phone, row[2:]))))
        for row in rows
        if row[2:] and row[0] not in MARKERS
    )


def lexicon_for(phones: PhoneSet, path: Path, encoding: str | None) -> Lexicon:
    """The lexicon in the model's names for phones, knowing which of them are not speech."""
    lexicon = _read_any_lexicon(path, encoding)
    names, silence = {base_phone(name) for name in phones.names[1:]}, phones.names[phones.silence]
    if not names.issuperset(set(lexicon.phones) - {SILENCE}):
        lexicon = without_stress(lexicon)
    entries = dict(lexicon.entries)
    for word, variants in lexicon.entries.items():
        if any(not names.issuperset(v.phones) for v in variants):
            entries[word] = tuple(
                Pronunciation(tuple(silence if p == SILENCE else p for p in v.phones), v.probability)
                for v in variants
            )
            if lacking := [p for v in entries[word] for p in v.phones if p not in names]:
                raise file_error(path, f"'{word}' has the phone {lacking[0]}, which the model lacks")
    quiet = {base_phone(name) for name, speech in zip(phones.names, phones.speech, strict=True) if not speech}
    return Lexicon(entries, frozenset({SILENCE, *quiet}))
