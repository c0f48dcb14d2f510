"""Stages 5 and 6: from an experiment's rows to conditions, and from their words to results."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from adaptkit.errors import InputError
from adaptkit.hybrid.options import SpeakerSpace
from adaptkit.hybrid.space import in_plane, speaker_positions, told_apart
from adaptkit.methods.base import ADAPTED, Adaptation
from adaptkit.report.results import ExperimentResult, Recognised, Skipped, Trial
from adaptkit.runtime.options import parse_options
from adaptkit.stages.baseline import Subject, no_speakers, runnable, subjects
from adaptkit.stages.context import System, once
from adaptkit.stages.features import frame_seconds
from adaptkit.stages.grid import Experiment, Row
from adaptkit.stages.hybrid.conditions import Condition, decode_conditions, fewest_errors, unadapted
from adaptkit.stages.hybrid.graph import graph_key
from adaptkit.stages.hybrid.networks import sensitive_plan, unadapted_plan
from adaptkit.stages.prepare import corpus, provenance
from adaptkit.stages.task import hypothesis, reference, unit

_METHOD = "speaker_space"


def _methods(row: Row) -> list[SpeakerSpace]:
    if row.method != _METHOD:
        raise InputError(f"the method {row.method} does not adapt a network; choose from none, {_METHOD}")
    return [parse_options(SpeakerSpace, options, f"method.{_METHOD}") for options in row.candidates]


def check(system: System) -> None:
    for experiment in system.experiments:
        if experiment.mode != "unsupervised":
            raise InputError(f"mode={experiment.mode}: {_METHOD} uses no transcripts; use unsupervised")
        for row in experiment.rows:
            _methods(row)


@once
def _conditions(system: System, experiment: Experiment) -> tuple[list[tuple[str, Condition]], list[Skipped]]:
    """The conditions by their settings' names, the unadapted first; and the cells that cannot be filled."""
    baseline = unadapted(system, experiment)
    speakers = len(system.store.load(unadapted_plan(system).key).meta["speakers"])
    found, skipped = [("default", baseline)], []
    for row in experiment.rows:
        methods = _methods(row)
        possible = [method for method in methods if method.points <= speakers]
        for amount in row.amounts:
            if tried := [Condition(baseline.search_options, method, amount) for method in possible]:
                best = fewest_errors(system, experiment, tried)
                setting = row.label(vars(possible[best]), SpeakerSpace)
                draws = 1 if amount == "1" else row.draws  # order is nothing to instantaneous adaptation
                found += [(setting, dataclasses.replace(tried[best], draw=draw)) for draw in range(draws)]
            else:
                reason = (
                    f"{methods[0].points} points need as many training speakers, and there are {speakers}"
                )
                skipped.append(Skipped(_METHOD, row.label(vars(methods[0]), SpeakerSpace), amount, reason))
    return found, skipped


def adapt(system: System) -> None:
    for experiment in runnable(system):
        _conditions(system, experiment)


def _trial(system: System, setting: str, condition: Condition, subject: Subject) -> Trial:
    speech, speaker = subject.scored, subject.speaker
    recognised = tuple(
        Recognised(name, reference(system, said), hypothesis(system, heard))
        for name, said, heard in zip(
            speech.ids, speech.transcripts, condition.words(system, speech), strict=True
        )
    )
    if condition.method is None:
        status = Adaptation.unchanged("no adaptation").status
        return Trial("none", setting, "0", 0, speaker.id, status, recognised, gender=speaker.gender)
    heard = [np.cumsum(np.take(speech.lengths, session)) for session in condition.sessions(system, speech)]
    seconds = float(np.concatenate(heard).mean()) * frame_seconds(system)
    cell = (_METHOD, setting, condition.amount, condition.draw, speaker.id)
    return Trial(*cell, ADAPTED, recognised, seconds, speaker.gender, dataclasses.asdict(condition.method))


def _notes(system: System, experiment: Experiment) -> list[str]:
    plan, search = unadapted_plan(system), unadapted(system, experiment).search_options
    dev, options = len(subjects(system, experiment, "dev")), plan.options
    retrained = f"with its {options.speaker_dims} speaker space units removed and its biases retrained"
    made = retrained if plan.parent else "trained without speaker units"
    notes = [
        f"Network: {options.hidden} hidden units and {max(plan.class_of) + 1} {options.outputs} outputs. "
        f"No adaptation is this network {made}.",
        system.store.load(graph_key(system)).meta["note"],
        f"LM weight {search.lm_weight:g}, insertion penalty {search.insertion_penalty:g}; "
        + (f"chosen on {dev} development speakers." if dev else "no development speakers to tune on."),
        "Amount 1 is instantaneous adaptation; any other accumulates." if experiment.rows else None,
    ]
    return [note for note in notes if note]


def _speaker_space(system: System) -> tuple[list[dict[str, Any]], list[str]]:
    """The training speakers as points to plot, and a note on how well the space separates the genders."""
    stored, gender_of = (
        system.store.load(sensitive_plan(system).key),
        {s.id: s.gender for s in corpus(system).speakers},
    )
    positions, names = speaker_positions(stored.arrays), stored.meta["speakers"]
    scatter = [
        {"x": x, "y": y, "group": gender_of[name], "label": name}
        for name, (x, y) in zip(names, in_plane(positions).tolist(), strict=True)
    ]
    known = [number for number, name in enumerate(names) if gender_of[name]]
    female = np.array([gender_of[names[number]] == "f" for number in known], bool)
    if min(female.sum(), (~female).sum()) < 2:
        return scatter, []
    return scatter, [
        f"A plane through the speaker space, fitted to the other speakers, gives the gender of "
        f"{told_apart(positions[known], female)} of the {len(known)} training speakers "
        f"({female.sum()} women, {(~female).sum()} men)."
    ]


def _result(system: System, experiment: Experiment) -> ExperimentResult:
    about = (experiment.name, experiment.title, experiment.mode)
    labels = (*about, corpus(system).title, provenance(system), unit(system))
    if experiment not in runnable(system):
        return ExperimentResult(*labels, [], skipped_because=no_speakers(system, experiment))
    speakers, (conditions, skipped) = subjects(system, experiment, "eval"), _conditions(system, experiment)
    decode_conditions(system, [condition for _, condition in conditions], [s.scored for s in speakers])
    trials = [_trial(system, *named, subject) for named in conditions for subject in speakers]
    scatter, remarks = _speaker_space(system) if experiment.rows else ([], [])
    notes = _notes(system, experiment) + remarks
    return ExperimentResult(*labels, trials, skipped, notes=notes, scatter=scatter)


def results(system: System) -> list[ExperimentResult]:
    return [_result(system, experiment) for experiment in system.experiments]
