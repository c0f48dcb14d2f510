"""The cells of a Sphinx system's experiments: priors, adaptation and decoding."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from adaptkit.engines.adaptation import Adapter, Speech, fit_priors
from adaptkit.engines.base import Engine
from adaptkit.engines.sphinx import pocket
from adaptkit.errors import InputError
from adaptkit.methods.base import Adaptation, Prior, combined_status
from adaptkit.report.results import ExperimentResult, Recognised, Skipped, Trial
from adaptkit.report.scoring import count_errors
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.options import describe_options
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.context import System
from adaptkit.stages.draws import Portion, draw_groups, draw_pool
from adaptkit.stages.grid import Experiment, Row
from adaptkit.stages.prepare import corpus, provenance
from adaptkit.stages.settings import Setting, candidates
from adaptkit.stages.sphinx.speech import (
    Subject,
    ensure_aligned,
    setup,
    sphinx_options,
    subjects,
    training_parts,
)

Groups = Sequence[tuple[tuple[int, ...], tuple[int, ...]]]
"""Each group is the utterances to adapt on, and those to decode with the result."""


def check(system: System) -> None:
    pocket.check_settings(sphinx_options(system).decode, "sphinx.decode")
    for experiment in system.experiments:
        for setting in (setting for row in experiment.rows for setting in candidates(row)):
            if setting.fitted and setting.stage.prior_from != "train":
                raise InputError(f"method.{setting.name}: a Sphinx system has only prior_from=train")


def prior_keys(system: System, setting: Setting) -> tuple[Key, ...]:
    """One prior for each stream, fitted first if need be. None if the method does without."""
    if not setting.fitted:
        return ()
    parts, rounds = training_parts(system, setting.stage.prior_speakers), setting.stage.fit_rounds
    options = setting.method.fit_options() if rounds == 1 else (setting.key, rounds)
    inputs = (setting.name, setting.method.revision, options, [part.alignment_key for part in parts])
    engine = setup(system).engine
    keys = tuple(make_key("prior", inputs, stream) for stream in range(len(engine.streams)))
    if not all(map(system.store.has, keys)):
        ensure_aligned(system, parts)
        speakers = [Speech(part.speaker.id, tuple(part.aligned().values())) for part in parts]
        if not (speakers := [speech for speech in speakers if speech.utterances]):
            raise InputError(f"{setting.name} has no aligned speech to learn from")
        for key, prior in zip(keys, fit_priors(setting.method, engine, speakers, rounds), strict=True):
            system.store.save(key, Artefact(prior))
    return keys


def fit_all(system: System) -> None:
    for experiment in system.experiments:
        for setting in (setting for row in experiment.rows for setting in candidates(row)):
            prior_keys(system, setting)


@dataclass(frozen=True, eq=False)
class Plan:
    """One speaker under one condition. Without a setting, it is the unadapted model."""

    subject: Subject
    setting: Setting | None
    priors: tuple[Key, ...]
    groups: Groups

    @functools.cached_property
    def key(self) -> Key:
        scored, setting = self.subject.scored, self.setting
        adaptation = setting and (setting.key, setting.stage.iterations, self.subject.source.alignment_key)
        return make_key(
            "hypotheses", scored.setup.search_key, scored.cepstra_key, adaptation, self.priors, self.groups
        )

    def adapt(self, picked: Sequence[int]) -> tuple[Engine, str, float]:
        """The engine, its status, and the seconds of speech behind it."""
        source, setting = self.subject.source, self.setting
        engine = source.setup.engine
        if setting is None:
            return engine, Adaptation.unchanged("no adaptation").status, 0.0
        aligned = source.aligned()
        speech = Speech(source.speaker.id, tuple(aligned[number] for number in picked if number in aligned))
        if not speech.utterances:
            return engine, Adaptation.unchanged("no utterance to adapt on could be aligned").status, 0.0
        priors: list[Prior] = [source.setup.store.load(key).arrays for key in self.priors]
        adapted, status = Adapter(setting.method, priors, setting.stage.iterations).adapt(engine, speech)
        return adapted, status, speech.num_frames / engine.input.frame_rate


def _decode(plan: Plan) -> Mapping[str, Any]:
    scored = plan.subject.scored

    def make() -> Artefact:
        cepstra, words, statuses, seconds = scored.cepstra(), {}, [], 0.0
        for picked, decoded in plan.groups:
            engine, status, used = plan.adapt(picked)
            engine.release()  # a new decoder, so that no result depends on what this process did before
            words.update({number: engine.decode(cepstra[number]) for number in decoded})
            statuses.append(status)
            seconds += used / len(plan.groups)
        heard = [words[number] for number in range(len(cepstra))]
        return Artefact(meta={"words": heard, "status": combined_status(statuses), "seconds": seconds})

    return scored.setup.store.ensure(plan.key, make).meta


def baseline_plans(speakers: Sequence[Subject]) -> list[Plan]:
    return [Plan(s, None, (), [((), tuple(range(len(s.scored.utterances))))]) for s in speakers]


def _lengths(subject: Subject) -> list[int]:
    return [len(cepstra) for cepstra in subject.source.cepstra()]


def _portion(system: System, amount: str) -> Portion:
    return Portion.of(amount, 1 / setup(system).engine.input.frame_rate)


def cell_plans(
    system: System, speakers: Sequence[Subject], setting: Setting, amount: str, draw: int
) -> list[Plan]:
    ensure_aligned(system, [subject.source for subject in speakers])
    priors, plans = prior_keys(system, setting), []
    for subject in speakers:
        drawn = (
            _portion(system, amount),
            _lengths(subject),
            subject.scored.speaker.id,
            draw,
            system.settings.seed,
        )
        everything = tuple(range(len(subject.scored.utterances)))
        groups = (
            draw_groups(*drawn) if subject.source is subject.scored else [(draw_pool(*drawn), everything)]
        )
        plans.append(Plan(subject, setting, priors, groups))
    return plans


def recognised(system: System, subject: Subject, heard: Sequence[Sequence[str]]) -> tuple[Recognised, ...]:
    """References and hypotheses in the corpus's spelling."""
    lexicon = corpus(system).lexicon
    fillers = lexicon.fillers if lexicon else frozenset()
    spelling = {word.lower(): word for u in subject.scored.utterances for word in u.words}
    case = str.upper if all(word == word.upper() for word in spelling.values()) else str
    return tuple(
        Recognised(
            u.id,
            tuple(word for word in u.words if word not in fillers),
            tuple(spelling.get(word.lower(), case(word)) for word in words),
        )
        for u, words in zip(subject.scored.utterances, heard, strict=True)
    )


def decode_trials(system: System, plans: Sequence[Plan], label: str, amount: str, draw: int) -> list[Trial]:
    return [
        Trial(
            method=plan.setting.name if plan.setting else "none",
            setting=label,
            amount=amount,
            draw=draw,
            speaker=plan.subject.scored.speaker.id,
            status=outcome["status"],
            utterances=recognised(system, plan.subject, outcome["words"]),
            seconds=outcome["seconds"],
            gender=plan.subject.scored.speaker.gender,
            options=plan.setting.options if plan.setting else {},
        )
        for plan, outcome in zip(plans, system.jobs.map(_decode, plans, "decoding"), strict=True)
    ]


def _chosen(system: System, experiment: Experiment, row: Row, amount: str) -> Setting:
    """The row's setting with the fewest errors on the development speakers."""

    def errors(setting: Setting) -> int:
        plans = cell_plans(system, subjects(system, experiment, ["dev"]), setting, amount, 0)
        trials = decode_trials(system, plans, "", amount, 0)
        return sum(count_errors([(u.reference, u.hypothesis) for trial in trials for u in trial.utterances]))

    settings = candidates(row)
    return settings[0] if len(settings) == 1 else min(settings, key=errors)


def _notes(system: System) -> list[str]:
    options, model = sphinx_options(system), setup(system).engine.model
    sizes = f"{model.mdef.num_senones} senones, {len(model.streams)} x {len(model.streams[0])} Gaussians"
    step = f" One test speaker in {options.speaker_step} takes part." if options.speaker_step > 1 else ""
    return [
        f"Model: Sphinx's {model.folder.name} ({sizes}), {setup(system).lm.name}, the corpus's lexicon.",
        f"Decoded by PocketSphinx with {describe_options(options.decode) or 'its default settings'}.{step}",
    ]


def _result(system: System, experiment: Experiment) -> ExperimentResult:
    speakers, skipped = subjects(system, experiment, ["eval"]), []
    trials = decode_trials(system, baseline_plans(speakers), "default", "0", 0)
    for row in experiment.rows:
        for amount in row.amounts:
            if all(_portion(system, amount).exceeds(_lengths(subject)) for subject in speakers):
                label = candidates(row)[0].label(row)
                skipped.append(Skipped(row.method, label, amount, "no speaker has that much to adapt on"))
                continue
            setting, seen = _chosen(system, experiment, row, amount), set()
            for draw in range(row.draws):
                plans = cell_plans(system, speakers, setting, amount, draw)
                if (keys := tuple(plan.key for plan in plans)) not in seen:  # else the draw is no new one
                    seen.add(keys)
                    trials += decode_trials(system, plans, setting.label(row), amount, draw)
    labels = (corpus(system).title, provenance(system), corpus(system).unit)
    named = (experiment.name, experiment.title, experiment.mode)
    return ExperimentResult(*named, *labels, trials, skipped, notes=_notes(system))


def results(system: System) -> list[ExperimentResult]:
    return [_result(system, experiment) for experiment in system.experiments]
