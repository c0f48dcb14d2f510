"""From utterances as files describe them to a corpus's utterances and speakers."""

from __future__ import annotations

from collections.abc import Iterable

from adaptkit.corpora.base import GENDERS, Group, Speaker, Utterance
from adaptkit.formats.kaldi_data import Entry
from adaptkit.lang.vocabulary import spoken_words


def utterances_of(entries: Iterable[Entry], speaker: str = "") -> list[Utterance]:
    """With the role "train". ``speaker`` is for entries that name none. No transcript gives no words."""
    return [
        Utterance(
            e.id, e.speaker or speaker, spoken_words((e.text or "").split()), "train", e.audio, e.features
        )
        for e in entries
    ]


def speakers_of(entries: Iterable[Entry], group: Group) -> list[Speaker]:
    genders = {entry.speaker: entry.gender or "" for entry in entries if entry.speaker}
    return [Speaker(name, group, GENDERS.get(genders[name].lower())) for name in sorted(genders)]
