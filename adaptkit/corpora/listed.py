"""What the corpora that come as training and test lists share."""

from __future__ import annotations

import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from adaptkit.corpora.base import GENDERS, CorpusOptions, Gender, Speaker, Utterance
from adaptkit.corpora.roots import find_root
from adaptkit.corpora.splits import assign_roles, hold_out
from adaptkit.errors import InputError, file_error
from adaptkit.formats.text import find_path, read_lines
from adaptkit.runtime.files import absolute
from adaptkit.runtime.options import PositiveInt


@dataclass(frozen=True)
class ListOptions(CorpusOptions):
    """The options of a corpus whose lists the user writes."""

    train: Path = Path("train.lst")
    test: Path = Path("test.lst")
    adapt: Path | None = None
    speaker_pattern: str = "([^/]+)/[^/]+$"
    genders: Path | None = None
    dev_speakers: PositiveInt = 8


def obtain(source: str, recipe: str, stand_in: str) -> str:
    """Where a paper's corpus comes from, and what to run without it."""
    command = f"egs/{recipe}/run.sh corpus={stand_in} corpus.root=DIR"
    return f"{source}. Without it, run the recipe on its open stand-in: {command}"


def list_root(options: ListOptions, source: str) -> Path:
    """The corpus's root, which a user who names the lists in full need not give."""
    if options.root is None and absolute(options.train).is_file():
        return absolute(options.train).parent
    return find_root(options, source)


def option_file(root: Path, value: Path, option: str) -> Path:
    """The file that an option names, under the corpus's root or else the current folder."""
    for path in (root / value, absolute(value)):
        if path.is_file():
            return path
    raise file_error(root / value, f"no such file (corpus.{option})")


def listed_file(name: str, listing: Path, line: int, root: Path) -> Path:
    """The file that a line of a list names, beside the list, under the root or in the current folder."""
    path = find_path(name, [listing.parent, root, Path.cwd()])
    if path is None:
        raise file_error(listing, f"{name} does not exist", line)
    return path


def speaker_pattern(pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"corpus.speaker_pattern={pattern} is not a regular expression: {error}") from None
    if compiled.groups != 1:
        raise InputError(
            f"corpus.speaker_pattern={pattern} needs one group, (...), around the speaker's name"
        )
    return compiled


def identify(path: Path, pattern: re.Pattern[str], listing: Path, line: int) -> tuple[str, str]:
    """The id of a file's utterance, which starts with that of its speaker, and the speaker's."""
    match = pattern.search(path.as_posix())
    if match is None or not match[1]:
        raise file_error(
            listing, f"corpus.speaker_pattern={pattern.pattern} finds no speaker in {path}", line
        )
    speaker, name = "_".join(match[1].split()), "_".join(path.stem.split())
    return name if name.startswith(speaker) else f"{speaker}-{name}", speaker


def read_genders(path: Path, encoding: str | None) -> dict[str, Gender]:
    """Lines of ``speaker f|m``, as in Kaldi's spk2gender."""
    genders = {}
    for number, line in read_lines(path, encoding):
        speaker, *rest = line.split()
        if not rest or rest[0].lower() not in GENDERS:
            raise file_error(path, f"expected a speaker and f or m, found '{line}'", number)
        genders[speaker] = GENDERS[rest[0].lower()]
    if not genders:
        raise file_error(path, "lists no speaker")
    return genders


def check_distinct(parts: Mapping[str, Iterable[Utterance]]) -> None:
    """Refuse an utterance that is listed twice. ``parts`` has each list under the name of its option."""
    seen: dict[str, str] = {}
    for option, utterances in parts.items():
        for utterance in utterances:
            if first := seen.get(utterance.id):
                where = (
                    f"twice in corpus.{first}"
                    if first == option
                    else f"in corpus.{first} and corpus.{option}"
                )
                raise InputError(f"the utterance {utterance.id} is {where}")
            seen[utterance.id] = option


def first_of_each(utterances: Iterable[Utterance], count: int | None) -> list[Utterance]:
    """Each speaker's first ``count`` utterances in order of id; None for all."""
    spoken = defaultdict(list)
    for utterance in sorted(utterances, key=lambda utterance: utterance.id):
        spoken[utterance.speaker].append(utterance)
    return [utterance for own in spoken.values() for utterance in own[:count]]


def with_roles(test: Sequence[Utterance], adapt: Sequence[Utterance] | None) -> tuple[Utterance, ...]:
    """Score ``test`` and adapt on ``adapt``; without that list, divide ``test`` between the two roles."""
    tested = {utterance.speaker for utterance in test}
    if adapt is None:
        return assign_roles(test, [Speaker(name, "eval") for name in tested])
    if differ := sorted(tested ^ {utterance.speaker for utterance in adapt}):
        lacks = "adaptation" if differ[0] in tested else "test"
        raise InputError(f"the speaker {differ[0]} is missing from the {lacks} list")
    return (*(replace(u, role="pool") for u in adapt), *(replace(u, role="scored") for u in test))


def design(
    train: Sequence[Utterance],
    test: Sequence[Utterance],
    adapt: Sequence[Utterance] | None,
    dev_speakers: int,
    genders: Mapping[str, Gender],
) -> tuple[tuple[Speaker, ...], tuple[Utterance, ...]]:
    """Evaluate every test speaker, and take the development speakers out of training.

    A development speaker has no more utterances scored than a typical test speaker; the rest are the pool.
    """
    check_distinct({"train": train, "test": test, "adapt": adapt or ()})
    trained, tested = {u.speaker for u in train}, {u.speaker for u in test}
    if not tested:
        raise InputError("the corpus has no usable test utterance")
    if both := sorted(trained & tested):
        raise InputError(f"the speaker {both[0]} is in both the training and the test set")
    if len(trained) <= dev_speakers:
        raise InputError(
            f"corpus.dev_speakers={dev_speakers} leaves none of the {len(trained)} training speakers"
        )
    evaluated = with_roles(test, adapt)
    most = statistics.median_high(Counter(u.speaker for u in evaluated if u.role == "scored").values())
    others = hold_out((Speaker(name, "train", genders.get(name)) for name in trained), dev_speakers)
    utterances: list[Utterance] = []
    scored: dict[str, int] = defaultdict(int)
    for utterance in assign_roles(train, others):
        scored[utterance.speaker] += utterance.role == "scored"
        utterances.append(replace(utterance, role="pool") if scored[utterance.speaker] > most else utterance)
    speakers = (*others, *(Speaker(name, "eval", genders.get(name)) for name in sorted(tested)))
    return speakers, (*utterances, *evaluated)


def read_lists(
    options: ListOptions, root: Path, read: Callable[[Path], list[Utterance]], encoding: str | None
) -> tuple[tuple[Speaker, ...], tuple[Utterance, ...]]:
    """The design of the lists that ``options`` names. ``read`` gives the utterances of one list."""
    return design(
        read(option_file(root, options.train, "train")),
        read(option_file(root, options.test, "test")),
        read(option_file(root, options.adapt, "adapt")) if options.adapt else None,
        options.dev_speakers,
        read_genders(option_file(root, options.genders, "genders"), encoding) if options.genders else {},
    )
