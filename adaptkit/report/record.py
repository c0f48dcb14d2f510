"""The record of a run: every scored hypothesis, and how they were made. A report needs nothing else."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adaptkit.report.results import ExperimentResult, Provenance
from adaptkit.runtime.artefact import Artefact

RECORD_VERSION = 1


@dataclass(frozen=True)
class Line:
    """A row of an experiment's table. When options are tuned, its setting may differ between amounts."""

    method: str
    name: str  # empty for a method's only tuned row
    named: bool = True  # False for a row that the recipe gave neither `setting` nor `sweep`
    options: dict[str, Any] = field(default_factory=dict)  # those that are not tuned
    tuned: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)  # amount: the setting in results.csv
    skipped: dict[str, str] = field(default_factory=dict)  # amount: why
    measures: dict[str, dict[str, Any]] = field(default_factory=dict)  # amount: the trials' average of each

    @property
    def label(self) -> str:
        return self.method if self.name in ("", "default") else f"{self.method} ({self.name})"

    @property
    def oracle(self) -> bool:
        """Whether it uses more of the speaker's speech than the amount says."""
        return self.options.get("prior_from") == "self" or "oracle" in self.name


@dataclass(frozen=True)
class Section:
    """One experiment, without its trials."""

    name: str
    title: str
    mode: str
    corpus: str = ""
    provenance: Provenance = "measured"
    unit: str = "word"
    lines: list[Line] = field(default_factory=list)
    skipped_because: str | None = None
    notes: list[str] = field(default_factory=list)
    scatter: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Record:
    """An *outcome* is a distinct hypothesis for an utterance; most are shared by many trials."""

    run: Mapping[str, Any]  # recipe, overrides, seed, versions, config
    sections: Sequence[Section]
    trials: Mapping[str, list[Any]]  # by column; "utterances" counts each trial's entries in `recognised`
    utterances: Mapping[str, list[str]]  # id, speaker, reference; tokens are joined by tabs
    outcomes: Mapping[str, list[Any]]  # utterance (its number), hypothesis, edits
    recognised: np.ndarray  # the outcomes of each trial in turn

    def to_artefact(self) -> Artefact:
        body = {"trials": self.trials, "utterances": self.utterances, "outcomes": self.outcomes}
        sections = [dataclasses.asdict(section) for section in self.sections]
        text = to_json({"run": self.run, "sections": sections, **body}).encode()
        arrays = {"json": np.frombuffer(text, np.uint8), "recognised": self.recognised}
        return Artefact(arrays, {"version": RECORD_VERSION})

    @staticmethod
    def from_artefact(artefact: Artefact) -> Record:
        parts = json.loads(artefact.arrays["json"].tobytes())
        sections = [
            Section(**{**section, "lines": [Line(**line) for line in section["lines"]]})
            for section in parts.pop("sections")
        ]
        return Record(sections=sections, recognised=artefact.arrays["recognised"], **parts)


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON that also takes NumPy values and paths."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        return dict(item) if isinstance(item, Mapping) else str(item)

    return json.dumps(value, ensure_ascii=False, indent=indent, default=plain)


def make_record(
    run: Mapping[str, Any], sections: Sequence[Section], results: Sequence[ExperimentResult]
) -> Record:
    """Score every distinct hypothesis once."""
    from adaptkit.report.scoring import align  # numba loads slowly, and reading a record does not need it

    utterances: dict[tuple[str, str, tuple[str, ...]], int] = {}
    outcomes: dict[tuple[int, tuple[str, ...]], int] = {}
    recognised = []
    pairs = [(result.name, trial) for result in results for trial in result.trials]
    for _, trial in pairs:
        for item in trial.utterances:
            number = utterances.setdefault((item.utterance, trial.speaker, item.reference), len(utterances))
            recognised.append(outcomes.setdefault((number, item.hypothesis), len(outcomes)))
    references = [reference for _, _, reference in utterances]
    plain = ("method", "setting", "amount", "draw", "speaker", "status", "seconds", "gender")
    encoded = {id(trial.options): trial.options for _, trial in pairs}
    options = {key: to_json(value) for key, value in encoded.items()}
    return Record(
        run,
        sections,
        trials={
            "experiment": [name for name, _ in pairs],
            **{column: [getattr(trial, column) for _, trial in pairs] for column in plain},
            "options": [options[id(trial.options)] for _, trial in pairs],
            "utterances": [len(trial.utterances) for _, trial in pairs],
        },
        utterances={
            "id": [name for name, _, _ in utterances],
            "speaker": [speaker for _, speaker, _ in utterances],
            "reference": ["\t".join(reference) for reference in references],
        },
        outcomes={
            "utterance": [number for number, _ in outcomes],
            "hypothesis": ["\t".join(hypothesis) for _, hypothesis in outcomes],
            "edits": align([(references[number], hypothesis) for number, hypothesis in outcomes]),
        },
        recognised=np.array(recognised, np.int32),
    )
