"""A record's error counts: by trial, as results.csv has them, and by cell of a table."""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adaptkit.report.record import Line, Record, Section
from adaptkit.report.significance import BOUNDARY_WORDS
from adaptkit.runtime.arrays import ranges

COLUMNS = [
    *("experiment", "method", "setting", "mode", "amount", "draw", "speaker", "errors", "tokens", "status"),
    *("substitutions", "deletions", "insertions", "utterances", "correct_utterances", "seconds", "gender"),
    *("corpus", "provenance", "unit", "options"),
]
BASELINE = Line("none", "default", settings={"0": "default"})


@dataclass(frozen=True, eq=False)
class Sample:
    """Recognised utterances, each as often as it was decoded."""

    scores: Scores
    outcomes: np.ndarray
    by_utterance: bool = False  # count wrong utterances in place of wrong tokens

    @functools.cached_property
    def utterances(self) -> np.ndarray:
        return self.scores.utterance_of[self.outcomes]

    def where(self, keep: np.ndarray) -> Sample:
        """The part whose utterances are true in `keep`."""
        return Sample(self.scores, self.outcomes[keep[self.utterances]], self.by_utterance)

    @functools.cached_property
    def decodes(self) -> np.ndarray:
        """How often it holds each of the record's utterances."""
        return np.bincount(self.utterances, minlength=len(self.scores.length_of))

    @functools.cached_property
    def counts(self) -> np.ndarray:
        """(speakers, 2): errors and tokens, summed over draws."""
        errors, tokens = self.scores.errors_of[self.outcomes], self.scores.length_of[self.utterances]
        if self.by_utterance:
            errors, tokens = errors > 0, np.ones_like(tokens)
        speakers, size = self.scores.speaker_of[self.utterances], len(self.scores.speakers)
        return np.stack([np.bincount(speakers, column, size) for column in (errors, tokens)], axis=1)

    @property
    def empty(self) -> bool:
        return not self.counts[:, 1].any()

    @property
    def rate(self) -> float:
        """Errors in per cent."""
        errors, tokens = self.counts.sum(axis=0)
        return float(100 * errors / tokens)

    def errors_by_place(self) -> np.ndarray:
        """Mean errors over the draws at each place of each reference, as `matched_pairs` takes them."""
        scores = self.scores
        weights, offsets = 1 / self.decodes[self.utterances], scores.offsets[self.utterances]
        errors = scores.errors_of[self.outcomes]
        if self.by_utterance:
            return np.bincount(offsets + 1, weights * (errors > 0), scores.offsets[-1])
        places = scores.error_places[ranges(scores.first_error[self.outcomes], errors)]
        return np.bincount(
            np.repeat(offsets, errors) + places, np.repeat(weights, errors), scores.offsets[-1]
        )


@dataclass(frozen=True, eq=False)
class CellScores:
    """One line of an experiment at one amount."""

    section: Section
    line: Line
    amount: str
    sample: Sample
    statuses: list[str]  # one for each trial
    draws: int
    seconds: float
    options: dict[str, Any]

    @property
    def setting(self) -> str:
        return self.line.settings[self.amount]

    def measure(self, name: str) -> Any:
        """What the method noted under this name, or else the option's value. None if there is neither."""
        return {**self.options, **self.line.measures.get(self.amount, {})}.get(name)


class Scores:
    """The arrays are indexed by outcome (utterance_of, errors_of) or by utterance (the other *_of)."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.sections = {section.name: section for section in record.sections}
        self.speakers, self.speaker_of = np.unique(
            np.array(record.utterances["speaker"], str), return_inverse=True
        )
        references = record.utterances["reference"]
        self.length_of = np.array([text.count("\t") + 1 if text else 0 for text in references], np.int64)
        genders = dict(zip(record.trials["speaker"], record.trials["gender"], strict=True))
        self.gender_of = np.array([genders[speaker] or "" for speaker in record.utterances["speaker"]], str)
        self.offsets = np.cumsum(np.r_[0, 2 * (self.length_of + BOUNDARY_WORDS)])
        self.utterance_of = np.array(record.outcomes["utterance"], np.int64)

        edits = record.outcomes["edits"]
        letters = np.frombuffer("".join(edits).encode(), "S1")
        lengths = np.array([len(text) for text in edits], np.int64)
        owner = np.repeat(np.arange(len(edits)), lengths)
        self._kinds = [np.bincount(owner[letters == k], minlength=len(edits)) for k in (b"S", b"D", b"I")]
        self.errors_of: np.ndarray = np.sum(self._kinds, axis=0)
        self.first_error = np.cumsum(self.errors_of) - self.errors_of
        is_word = letters != b"I"
        words_before = np.r_[0, np.cumsum(is_word)]
        position = words_before[:-1] - words_before[np.cumsum(lengths) - lengths][owner]
        self.error_places = (2 * position + is_word)[letters != b"C"]

    @functools.cached_property
    def frame(self) -> pd.DataFrame:
        """The rows of results.csv."""
        frame = pd.DataFrame(self.record.trials).astype({"utterances": int, "seconds": float})
        outcomes = self.record.recognised
        trial = np.repeat(np.arange(len(frame)), frame["utterances"])
        counts = {
            **dict(zip(("substitutions", "deletions", "insertions"), self._kinds, strict=True)),
            "errors": self.errors_of,
            "tokens": self.length_of[self.utterance_of],
            "correct_utterances": self.errors_of == 0,
        }
        for column, values in counts.items():
            frame[column] = np.bincount(trial, values[outcomes], len(frame)).astype(np.int64)
        for column in ("mode", "corpus", "provenance", "unit"):
            frame[column] = frame["experiment"].map({n: getattr(s, column) for n, s in self.sections.items()})
        frame["seconds"] = frame["seconds"].round(2)
        return frame[COLUMNS]

    @functools.cached_property
    def _cells(self) -> dict[tuple[str, str, str, str], CellScores]:
        groups: Any = self.frame.groupby(["experiment", "method", "setting", "amount"]).indices
        trials = {name: np.array(self.record.trials[name]) for name in ("utterances", "draw", "seconds")}
        starts = np.cumsum(trials["utterances"]) - trials["utterances"]
        cells = {}
        for section in self.record.sections:
            for line in [BASELINE, *section.lines] if not section.skipped_because else []:
                for amount, setting in line.settings.items():
                    rows = groups[section.name, line.method, setting, amount]
                    outcomes = self.record.recognised[ranges(starts[rows], trials["utterances"][rows])]
                    cells[section.name, line.method, line.name, amount] = CellScores(
                        section,
                        line,
                        amount,
                        Sample(self, outcomes),
                        statuses=[self.record.trials["status"][row] for row in rows],
                        draws=len(set(trials["draw"][rows])),
                        seconds=float(trials["seconds"][rows].mean()),
                        options={**line.options, **json.loads(self.record.trials["options"][rows[0]])},
                    )
        return cells

    def cell(self, section: Section, line: Line, amount: str) -> CellScores:
        return self._cells[section.name, line.method, line.name, amount]

    def baseline(self, section: Section) -> CellScores:
        return self.cell(section, BASELINE, "0")

    def cells(self, section: Section) -> list[CellScores]:
        """An experiment's adapted cells, line by line."""
        return [self.cell(section, line, amount) for line in section.lines for amount in line.settings]
