"""What every corpus must satisfy before any work starts."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from adaptkit.corpora.base import Corpus, Utterance
from adaptkit.errors import InputError, file_error
from adaptkit.lang.lexicon import Lexicon
from adaptkit.lang.vocabulary import describe_counts, transcript_spellings


def with_training_tags(corpus: Corpus, tags: Collection[str]) -> Corpus:
    """Without the training speakers that have none of the tags."""
    speakers = tuple(s for s in corpus.speakers if s.group != "train" or not s.tags.isdisjoint(tags))
    if not any(speaker.group == "train" for speaker in speakers):
        known = sorted({tag for s in corpus.speakers if s.group == "train" for tag in s.tags})
        raise InputError(
            f"train_speakers=[{','.join(tags)}] matches no training speaker of {corpus.title}, "
            f"whose tags are: {', '.join(known) or 'none'}"
        )
    kept = {speaker.id for speaker in speakers}
    return replace(
        corpus, speakers=speakers, utterances=tuple(u for u in corpus.utterances if u.speaker in kept)
    )


def spelled_as(
    lexicon: Lexicon, utterances: Sequence[Utterance], name: str = "the lexicon"
) -> tuple[Utterance, ...]:
    """The utterances in the lexicon's spelling. One error lists the words that it lacks."""
    counts = Counter(word for utterance in utterances for word in utterance.words)
    spelling = transcript_spellings(counts, lexicon.entries)
    unknown = Counter({w: n for w, n in counts.items() if w not in lexicon.entries and w not in spelling})
    if unknown:
        first = next(u.id for u in utterances if not unknown.keys().isdisjoint(u.words))
        raise InputError(
            f"{name} lacks {len(unknown)} of the transcripts' {len(counts)} words, first in utterance "
            f"'{first}': {describe_counts(unknown)}"
        )
    if not spelling:
        return tuple(utterances)
    return tuple(
        replace(u, words=tuple(filter(None, (spelling.get(w, w) for w in u.words)))) for u in utterances
    )


def check_utterances(corpus: Corpus) -> None:
    """Ids are distinct, and the audio files exist."""
    for kind, items in (("speaker", corpus.speakers), ("utterance", corpus.utterances)):
        for name, count in Counter(item.id for item in items).most_common(1):
            if count > 1:
                raise InputError(
                    f"{corpus.title} has the {kind} '{name}' {count} times; ids must be distinct"
                )
    paths = dict.fromkeys(u.audio.path for u in corpus.utterances if u.audio and not u.audio.pipe)
    if missing := [path for path in paths if not os.path.isfile(path)]:  # noqa: PTH113 (thrice as fast)
        others = f"; nor do {len(missing) - 1} more audio files" if len(missing) > 1 else ""
        raise file_error(missing[0], f"does not exist{others}")
