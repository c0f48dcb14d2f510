"""Stage 6: decode the evaluation speakers, unadapted and under every condition."""

from __future__ import annotations

from dataclasses import replace

from adaptkit.methods.base import Adaptation
from adaptkit.report.results import ExperimentResult, Recognised, Trial
from adaptkit.search.decoder import SearchOptions
from adaptkit.stages.adapt import conditions
from adaptkit.stages.baseline import (
    Subject,
    Words,
    decoding_engine,
    no_speakers,
    runnable,
    subjects,
    unadapted_words,
)
from adaptkit.stages.cells import decode_cells
from adaptkit.stages.context import System
from adaptkit.stages.draws import Portion
from adaptkit.stages.features import frame_seconds
from adaptkit.stages.grid import Experiment
from adaptkit.stages.prepare import corpus, provenance
from adaptkit.stages.task import hypothesis, reference, unit
from adaptkit.stages.train import recogniser


def _notes(system: System, experiment: Experiment) -> list[str]:
    search, trained = decoding_engine(system, experiment).search or SearchOptions(), recogniser(system)
    gaussians, dev = trained.model.gaussians, len(subjects(system, experiment, "dev"))
    kind = ("LDA+MLLT" if trained.front_end.context else "delta") + ("+SAT" if trained.unnormalised else "")
    scale = experiment.lm_weight_scale
    scaled = "" if scale == 1 else f" ({scale:g} times the best)"
    return [
        f"Model: {gaussians.num_states} tied states, {len(gaussians)} Gaussians, "
        f"{gaussians.dim} {kind} features.",
        f"LM weight {search.lm_weight:g}{scaled}, insertion penalty {search.insertion_penalty:g}; "
        + (
            f"options chosen on {dev} development speakers." if dev else "no development speakers to tune on."
        ),
    ]


def _empty_result(system: System, experiment: Experiment) -> ExperimentResult:
    labels = (corpus(system).title, provenance(system), unit(system))
    return ExperimentResult(experiment.name, experiment.title, experiment.mode, *labels, trials=())


def _result(system: System, experiment: Experiment) -> ExperimentResult:
    speakers, (found, skipped) = subjects(system, experiment, "eval"), conditions(system, experiment)
    references = {
        s.speaker.id: [reference(system, words) for words in s.scored.transcripts] for s in speakers
    }

    def recognised(subject: Subject, words: Words) -> tuple[Recognised, ...]:
        triples = zip(subject.scored.ids, references[subject.speaker.id], words, strict=True)
        return tuple(Recognised(name, said, hypothesis(system, heard)) for name, said, heard in triples)

    baseline, status = decoding_engine(system, experiment), Adaptation.unchanged("no adaptation").status
    trials = [
        Trial("none", "default", "0", 0, s.speaker.id, status, recognised(s, words), gender=s.speaker.gender)
        for s, words in zip(speakers, unadapted_words(system, [baseline], speakers)[0], strict=True)
    ]
    for condition, decoded in zip(found, decode_cells(system, [c.cell for c in found]), strict=True):
        setting, portion = condition.setting, Portion.of(condition.amount, frame_seconds(system))
        label = setting.label(condition.row)
        for subject, plan, outcome in zip(speakers, condition.cell.plans, decoded, strict=True):
            short = plan.source is not None and portion.exceeds(plan.source.speech.lengths)
            trials.append(
                Trial(
                    method=setting.name,
                    setting=label,
                    amount=condition.amount,
                    draw=condition.draw,
                    speaker=subject.speaker.id,
                    status=outcome["status"]
                    + ("; the speaker has less speech than asked for" if short else ""),
                    utterances=recognised(subject, outcome["words"]),
                    seconds=plan.frames * frame_seconds(system),
                    gender=subject.speaker.gender,
                    options=setting.options,
                )
            )
    return replace(
        _empty_result(system, experiment), trials=trials, skipped=skipped, notes=_notes(system, experiment)
    )


def results(system: System) -> list[ExperimentResult]:
    possible = runnable(system)
    return [
        _result(system, experiment)
        if experiment in possible
        else replace(_empty_result(system, experiment), skipped_because=no_speakers(system, experiment))
        for experiment in system.experiments
    ]
