"""Stages 5 and 6: from an experiment's rows to cells, with listed options chosen on development speakers."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptkit.errors import InputError
from adaptkit.methods.base import ADAPTED
from adaptkit.report.results import ExperimentResult, Recognised, Skipped, Trial
from adaptkit.runtime.options import describe_options, parse_options
from adaptkit.stages.context import System, once
from adaptkit.stages.grid import Experiment, Row
from adaptkit.stages.prepare import corpus, provenance
from adaptkit.stages.templates.cells import Cell, Mapping, adapt_cells, decode_cells, errors, ranks
from adaptkit.stages.templates.features import Voice, front_end, load_words, vocabulary, voices
from adaptkit.stages.templates.prototype import points_key, prototype
from adaptkit.templates.design import training_sets
from adaptkit.templates.mapping import SpectralMapping

log = logging.getLogger(__name__)

_MAPPING, _OWN = "spectral_mapping", "speaker_dependent"
_HARDEST = "hardest"


@dataclass(frozen=True)
class _Condition:
    method: str
    setting: str
    amount: str
    mapping: Mapping | None = None


@dataclass(frozen=True)
class _Plan:
    experiment: Experiment
    speakers: list[Voice]
    conditions: list[_Condition]
    skipped: list[Skipped]
    notes: list[str]


def _options(values: dict[str, Any]) -> SpectralMapping:
    return parse_options(SpectralMapping, values, f"method.{_MAPPING}")


def check(system: System) -> None:
    for experiment in system.experiments:
        if experiment.mode != "supervised":
            raise InputError(f"mode={experiment.mode}: templates adapt on known words only; use supervised")
        for row in experiment.rows:
            if row.method not in (_MAPPING, _OWN):
                raise InputError(
                    f"the method {row.method} does not adapt templates; choose from none, {_OWN}, {_MAPPING}"
                )
            if timed := [amount for amount in row.amounts if amount != "all" and not amount.isdigit()]:
                raise InputError(f"amount '{timed[0]}': for templates, give a number of words or 'all'")
            for candidate in row.candidates if row.method == _MAPPING else ():
                _options(candidate)


def _cell(system: System, voice: Voice, mapping: Mapping | None = None, own: bool = False) -> Cell:
    return Cell(voice.key, None if own else prototype(system).voice.key, mapping)


def _hardest(system: System, group: list[Voice]) -> list[Voice]:
    """The half of each gender that the unadapted templates serve worst."""
    decode_cells(system, (_cell(system, voice) for voice in group), "unadapted")

    def error_rate(voice: Voice) -> float:
        return errors(system, _cell(system, voice)) / sum(u.role == "scored" for u in voice.utterances)

    chosen = []
    for gender in ("f", "m", None):
        ranked = sorted((v for v in group if v.speaker.gender == gender), key=error_rate, reverse=True)
        chosen += ranked[: (len(ranked) + 1) // 2]
    return chosen


def _speakers(system: System, experiment: Experiment, group: str) -> list[Voice]:
    """The experiment's development or evaluation speakers. The prototype is neither."""
    members = [v for v in voices(system) if v.speaker.group == group and v is not prototype(system).voice]
    if experiment.speakers is None:
        return members
    hardest = _hardest(system, members) if _HARDEST in experiment.speakers else []
    return [v for v in members if v in hardest or v.speaker.tags.intersection(experiment.speakers)]


def _mapped(system: System, row: Row, amount: str, size: int, dev: list[Voice]) -> _Condition:
    """The row at one amount, with the listed values that give the development speakers the fewest errors."""
    sets = tuple(training_sets(len(vocabulary(system)), size, system.settings.seed)[: row.draws])
    candidates = row.candidates
    mappings = [Mapping(o, points_key(system, o.points), sets) for o in map(_options, candidates)]
    best = 0
    if len(mappings) > 1:
        cells = [[_cell(system, voice, mapping) for voice in dev] for mapping in mappings]
        decode_cells(system, (cell for group in cells for cell in group), f"tuning on {amount} words")
        totals = [sum(errors(system, cell) for cell in group) for group in cells]
        log.debug("development errors of %s at %s words: %s", row.options, amount, totals)
        best = totals.index(min(totals))
    tuned = describe_options({name: candidates[best][name] for name in row.tuned})
    return _Condition(row.method, row.setting or tuned or "default", amount, mappings[best])


def _plan(system: System, experiment: Experiment) -> _Plan:
    speakers, words = _speakers(system, experiment, "eval"), len(vocabulary(system))
    if not speakers:
        tags = f" with the tags {', '.join(experiment.speakers)}" if experiment.speakers else ""
        raise InputError(f"the experiment {experiment.name} has no evaluation speaker{tags} to score")
    plan = _Plan(experiment, speakers, [_Condition("none", "default", "0")], [], [prototype(system).note])
    if _HARDEST in (experiment.speakers or ()):
        plan.notes.append(
            "The speakers are picked for their low unadapted scores, as in the paper, "
            "so gains over no adaptation are larger than a new speaker should expect."
        )
    dev = _speakers(system, experiment, "dev")
    for row in experiment.rows:
        setting = row.setting or "default"
        for amount in row.amounts:
            size = words if amount == "all" else int(amount)
            if size > words:
                plan.skipped.append(Skipped(row.method, setting, amount, f"there are only {words} words"))
            elif row.method == _MAPPING:
                plan.conditions.append(_mapped(system, row, amount, size, dev))
            elif size == words:
                plan.conditions.append(_Condition(row.method, setting, amount))
            else:
                plan.skipped.append(Skipped(row.method, setting, amount, f"it needs all {words} words"))
    if not dev and any(row.method == _MAPPING and len(row.candidates) > 1 for row in experiment.rows):
        plan.notes.append("No development speaker is left to tune on: each list's first value is used.")
        log.warning("%s", plan.notes[-1])
    return plan


@once
def _plans(system: System) -> list[_Plan]:
    return [_plan(system, experiment) for experiment in system.experiments]


def _cells(system: System, plan: _Plan) -> Iterator[tuple[_Condition, Voice, Cell]]:
    for condition in plan.conditions:
        for voice in plan.speakers:
            yield condition, voice, _cell(system, voice, condition.mapping, own=condition.method == _OWN)


def adapt(system: System) -> None:
    for plan in _plans(system):
        adapt_cells(system, (cell for _, _, cell in _cells(system, plan)), plan.experiment.name)


@once
def decode(system: System) -> None:
    for plan in _plans(system):
        decode_cells(system, (cell for _, _, cell in _cells(system, plan)), plan.experiment.name)


def _trials(system: System, condition: _Condition, voice: Voice, cell: Cell) -> Iterator[Trial]:
    """One for each training set, with the folds pooled."""
    words, spoken = vocabulary(system), load_words(system.store, voice.key)
    seconds = spoken.patterns.lengths * front_end(system).lpc.frame_shift_ms / 1000
    training = [spoken.training(fold) for fold in range(spoken.folds)]
    for draw, heard in enumerate(system.store.load(cell.recognition).arrays["heard"].tolist()):
        chosen = cell.mapping.sets[draw] if cell.mapping else range(len(words))
        used = [[takes[word] for word in chosen if word in takes] for takes in training]
        if condition.method == "none":
            status, used = "unchanged: no adaptation", [[]]
        else:
            status = ADAPTED if any(used) else "unchanged: the speaker says none of the training words"
        yield Trial(
            condition.method,
            condition.setting,
            condition.amount,
            draw,
            voice.speaker.id,
            status,
            tuple(
                Recognised(utterance.id, utterance.words, (words[number],) if number >= 0 else ())
                for utterance, number in zip(voice.utterances, heard, strict=True)
                if utterance.role == "scored"
            ),
            seconds=float(np.mean([seconds[numbers].sum() for numbers in used])),
            gender=voice.speaker.gender,
            options=dataclasses.asdict(cell.mapping.options) if cell.mapping else {},
        )


def _rank_notes(system: System, plan: _Plan) -> list[str]:
    """How many eigenvalues the thresholds leave, at each amount."""
    by_amount: dict[str, list[str]] = {}
    for condition in plan.conditions:
        if condition.mapping and condition.mapping.options.threshold:
            cells = [_cell(system, voice, condition.mapping) for voice in plan.speakers]
            adapt_cells(system, cells, plan.experiment.name)
            if len(kept := np.concatenate([ranks(system, cell) for cell in cells])):
                by_amount.setdefault(condition.amount, []).append(f"{kept.mean():.1f} ({condition.setting})")
    return [f"Mean rank kept at {amount} words: {', '.join(means)}." for amount, means in by_amount.items()]


def results(system: System) -> list[ExperimentResult]:
    decode(system)
    return [
        ExperimentResult(
            plan.experiment.name,
            plan.experiment.title,
            plan.experiment.mode,
            corpus(system).title,
            provenance(system),
            "word",
            [trial for entry in _cells(system, plan) for trial in _trials(system, *entry)],
            plan.skipped,
            notes=plan.notes + _rank_notes(system, plan),
        )
        for plan in _plans(system)
    ]
