"""LibriSpeech (Panayotov, Chen, Povey and Khudanpur, 2015): English audiobooks.

Speakers are tagged with their set, and with "female" or "male". In the closed-vocabulary design a test
speaker is scored on sentences that the language model can say, and adapted on others.
"""

from __future__ import annotations

import functools
import itertools
import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from adaptkit.corpora import librispeech_files as files
from adaptkit.corpora.base import Context, Corpus, CorpusOptions, Group, Speaker, Utterance
from adaptkit.corpora.large_lexicon import read_large_lexicon
from adaptkit.corpora.listed import option_file
from adaptkit.corpora.lm_words import arpa_words, lm_words
from adaptkit.corpora.omissions import Omissions
from adaptkit.corpora.roots import find_root
from adaptkit.corpora.splits import assign_roles, dev_or_eval
from adaptkit.corpora.unknown_words import with_open_vocabulary
from adaptkit.errors import InputError, file_error
from adaptkit.formats.audio import audio_info
from adaptkit.lang.lexicon import Lexicon
from adaptkit.lang.spelling import Speller
from adaptkit.runtime.arrays import evenly_spaced
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.files import absolute, file_stamp
from adaptkit.runtime.options import NonNegative, Positive, PositiveInt
from adaptkit.runtime.store import make_key

log = logging.getLogger(__name__)

_SOURCE = "https://www.openslr.org/12 and /31; corpus.download=true fetches it"
_LARGE, _SMALL = ("train-clean-100",), ("train-clean-5", "dev-clean")
_MIN_WORDS = 4  # of a scored sentence
_LONG_SCORED = 25  # sentences of a long speaker, which leaves about 20 minutes to adapt on
_GENDER_TAGS = {"f": "female", "m": "male"}


@dataclass(frozen=True)
class Options(CorpusOptions):
    lexicon: Path | None = None
    keep_stress: bool = False
    trim_lexicon: bool = False
    train_sets: tuple[str, ...] | None = None
    test_sets: tuple[str, ...] = ("test-clean", "test-other")
    design: Literal["closed", "whole"] = "closed"
    vocabulary_lm: Path | None = None
    sentences: PositiveInt | None = None
    pool_seconds: tuple[NonNegative, Positive] | None = None
    train_sentences: PositiveInt | None = None
    long_speakers: tuple[PositiveInt, ...] = ()
    download: bool = False
    url: str = "https://www.openslr.org/resources"

    def __post_init__(self) -> None:
        if self.pool_seconds and self.pool_seconds[0] >= self.pool_seconds[1]:
            raise ValueError("pool_seconds gives the shortest length, then the longest")


def _root(options: Options, context: Context) -> Path:
    def in_store() -> Path:
        (folder := context.store.root / "librispeech").mkdir(parents=True, exist_ok=True)
        return folder

    if options.download and options.root is not None:
        absolute(options.root).mkdir(parents=True, exist_ok=True)
    root = find_root(options, _SOURCE, fetch=in_store if options.download else None)
    return root / "LibriSpeech" if (root / "LibriSpeech").is_dir() else root  # as the archives unpack


def _training_sets(options: Options, root: Path, needed: bool) -> tuple[str, ...]:
    if options.train_sets is not None:
        return options.train_sets
    if files.is_whole(root, *_LARGE):
        return _LARGE
    if root.joinpath(*_LARGE).exists():
        log.warning("%s is not whole, so %s train the model", root.joinpath(*_LARGE), " and ".join(_SMALL))
    return tuple(name for name in _SMALL if needed or (root / name).is_dir())


def _language_file(options: Options, root: Path, name: str) -> Path | None:
    """One of the official lexicon and n-grams, among the sets or beside their folder."""
    found = next((folder / name for folder in (root, root.parent) if (folder / name).is_file()), None)
    if found is None and options.download:
        files.download_language_file(options.url, root, name)
        return root / name
    return found


def _lexicon(options: Options, root: Path, context: Context) -> Lexicon:
    if options.lexicon is not None:
        path = option_file(root, options.lexicon, "lexicon")
    elif official := _language_file(options, root, files.LEXICON):
        path = official
    else:
        raise file_error(
            root,
            f"has no {files.LEXICON} (https://www.openslr.org/11): set corpus.download=true, "
            "or corpus.lexicon=FILE to that or to CMUdict",
        )
    return read_large_lexicon(path, options.keep_stress, context)


def _read_sets(
    options: Options, root: Path, names: Sequence[str], encoding: str | None
) -> dict[str, list[Utterance]]:
    omissions, sets = Omissions("LibriSpeech"), {}
    owners: dict[str, str] = {}
    for name in names:
        if not (root / name).is_dir():
            if not options.download:
                remedy = "set corpus.download=true, or name others in corpus.train_sets and corpus.test_sets"
                raise file_error(root, f"has no {name}; {remedy}")
            files.download_set(options.url, root, name)
        sets[name] = files.read_set(root / name, encoding, omissions)
        for speaker in dict.fromkeys(utterance.speaker for utterance in sets[name]):
            if speaker in owners:
                raise InputError(f"the speaker {speaker} is in both {owners[speaker]} and {name}")
            owners[speaker] = name
    omissions.report()
    return sets


def _seconds(utterances: Sequence[Utterance], context: Context) -> list[float]:
    audios = [utterance.audio for utterance in utterances if utterance.audio]

    def make() -> Artefact:
        return Artefact({"seconds": np.array([audio_info(audio).duration for audio in audios])})

    key = make_key("durations", [(audio.path, file_stamp(audio.path)) for audio in audios])
    return list(context.store.ensure(key, make).arrays["seconds"].tolist())


def _closed_design(
    tested: Sequence[Utterance],
    vocabulary: Collection[str],
    lexicon: Lexicon,
    options: Options,
    context: Context,
) -> list[Utterance]:
    """A vocabulary that covers most of a speaker's sentences would leave no pool, so half are then scored."""
    spoken = defaultdict(list)
    for utterance in tested:
        spoken[utterance.speaker].append(utterance)
    scored, pool = [], []
    for own in spoken.values():
        closed = [u for u in own if len(u.words) >= _MIN_WORDS and all(w in vocabulary for w in u.words)]
        closed = closed[::2] if 2 * len(closed) > len(own) else closed
        scored += closed[: options.sentences]
        taken = {utterance.id for utterance in closed}
        pool += [u for u in own if u.id not in taken and all(word in lexicon.entries for word in u.words)]
    if options.pool_seconds is not None:
        low, high = options.pool_seconds
        pool = [u for u, seconds in zip(pool, _seconds(pool, context), strict=True) if low <= seconds <= high]
    usable = {utterance.speaker for utterance in scored} & {utterance.speaker for utterance in pool}
    if lost := [speaker for speaker in spoken if speaker not in usable]:
        cause = "no sentence within the language model's vocabulary, or none for the pool"
        if not usable:
            raise InputError(f"every test speaker has {cause} (corpus.lm, corpus.pool_seconds)")
        log.warning("LibriSpeech: left out the test speaker(s) %s, with %s", ", ".join(lost), cause)
    both = [replace(u, role="pool") for u in pool] + [replace(u, role="scored") for u in scored]
    return [utterance for utterance in both if utterance.speaker in usable]


def _long_speakers(
    options: Options,
    root: Path,
    vocabulary: Collection[str],
    entry: Callable[[str], str | None],
    encoding: str | None,
) -> list[Utterance]:
    """Few of their sentences lie within a small vocabulary, so those that come nearest are scored."""
    present = {
        str(number) for number in options.long_speakers if root.joinpath(*_LARGE, str(number)).is_dir()
    }
    if len(present) < len(options.long_speakers):
        lacking = ", ".join(str(n) for n in options.long_speakers if str(n) not in present)
        log.warning("%s lacks the long speaker(s) %s", root.joinpath(*_LARGE), lacking)
    omissions, found = Omissions("LibriSpeech"), []
    for speaker in sorted(present, key=int):
        read = files.read_set(root.joinpath(*_LARGE), encoding, omissions, speaker)
        own = [_spelled(utterance, entry) for utterance in read if utterance.words]
        nearest = sorted(own, key=lambda u: np.mean([word not in vocabulary for word in u.words]))
        scored = {utterance.id for utterance in nearest[:_LONG_SCORED]}
        found += [replace(u, role="scored" if u.id in scored else "pool") for u in own]
    omissions.report()
    return found


def _spelled(utterance: Utterance, entry: Callable[[str], str | None]) -> Utterance:
    return replace(utterance, words=tuple(entry(word) or word for word in utterance.words))


def _thinned(utterances: Sequence[Utterance], most: int | None) -> list[Utterance]:
    speakers = (list(own) for _, own in itertools.groupby(utterances, lambda utterance: utterance.speaker))
    return [utterance for own in speakers for utterance in evenly_spaced(own, most or len(own))]


def _speakers(
    sets: dict[str, list[Utterance]], options: Options, root: Path, encoding: str | None
) -> list[Speaker]:
    listing = root / files.SPEAKERS
    genders, speakers = files.read_genders(listing, encoding) if listing.exists() else {}, []
    for name, utterances in sets.items():
        groups: dict[str, Group] = dev_or_eval((utterance.speaker for utterance in utterances), int)
        if name not in options.test_sets or options.design == "whole":
            groups = dict.fromkeys(groups, "eval" if name in options.test_sets else "train")
        for speaker, group in groups.items():
            gender = genders.get(speaker)
            tags = {name, _GENDER_TAGS[gender]} if gender else {name}
            speakers.append(Speaker(speaker, group, gender, frozenset(tags)))
    return speakers


def _title(sets: dict[str, list[Utterance]], training: Sequence[str], test_sets: Sequence[str]) -> str:
    def label(name: str) -> str:
        partial = name in files.SETS and len(sets[name]) < files.SETS[name].utterances
        return f"part of {name}" if partial else name

    title = f"LibriSpeech, trained on {' and '.join(map(label, training))}" if training else "LibriSpeech"
    partial = [label(name) for name in test_sets if label(name) != name]
    return f"{title}, tested on {' and '.join(partial)}" if partial else title


def prepare(options: Options, context: Context) -> Corpus:
    root, encoding = _root(options, context), context.encoding
    lexicon, training = _lexicon(options, root, context), _training_sets(options, root, context.trains)
    sets = _read_sets(options, root, (*training, *options.test_sets), encoding)
    speakers = _speakers(sets, options, root, encoding)
    entry = functools.cache(Speller(lexicon.entries).entry)
    trained, tested = (
        [_spelled(u, entry) for name in names for u in sets[name]] for names in (training, options.test_sets)
    )
    trained = _thinned(trained, options.train_sentences)
    vocabulary, lm = lm_words(options, lexicon, context), None
    if vocabulary is None and (lm := _language_file(options, root, files.TRIGRAM)):
        vocabulary = arpa_words(lm, lexicon, encoding)
    if vocabulary is None:  # the model will come from the training text
        vocabulary = frozenset(word for u in trained for word in u.words if word in lexicon.entries)
    if options.design == "whole":
        tested = list(assign_roles(tested, (speaker for speaker in speakers if speaker.group != "train")))
    elif tested:
        other = options.vocabulary_lm and option_file(root, options.vocabulary_lm, "vocabulary_lm")
        scored = arpa_words(other, lexicon, encoding) if other else vocabulary
        tested = _closed_design(tested, scored, lexicon, options, context)
    if long := _long_speakers(options, root, vocabulary, entry, encoding):
        names = dict.fromkeys(utterance.speaker for utterance in long)
        if twice := [speaker.id for speaker in speakers if speaker.id in names]:
            raise InputError(f"corpus.long_speakers: {twice[0]} is in corpus.train_sets or corpus.test_sets")
        speakers += [Speaker(name, "eval", None, frozenset({"long"})) for name in names]
        tested += long
    if options.trim_lexicon:
        lexicon = lexicon.restricted_to(vocabulary.union(*(u.words for u in (*trained, *tested))))
    heard = {utterance.speaker for utterance in (*trained, *tested)}
    corpus = Corpus(
        _title(sets, training if context.trains else (), options.test_sets),
        tuple(speaker for speaker in speakers if speaker.id in heard),
        (*trained, *tested),
        lexicon,
        lm,
        score_pool_unsupervised=options.design == "whole",
    )
    # A pretrained model has no phone for the filler of unknown words.
    return with_open_vocabulary(corpus) if context.trains else corpus
