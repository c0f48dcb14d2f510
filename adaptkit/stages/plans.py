"""The work behind a table cell: for each speaker, what to adapt on, with which prior, and what to decode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from adaptkit.corpora.base import Group
from adaptkit.corpora.splits import evenly_spaced
from adaptkit.errors import InputError
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.align import Source, own_source, pool_source, training_sources
from adaptkit.stages.baseline import Subject, decoding_engine, scores_pool, subjects
from adaptkit.stages.context import System, once
from adaptkit.stages.draws import Portion, draw_groups, draw_pool
from adaptkit.stages.engine import Engine
from adaptkit.stages.features import Speech, frame_seconds
from adaptkit.stages.grid import Experiment
from adaptkit.stages.priors import Fit, Member
from adaptkit.stages.settings import Setting


@dataclass(frozen=True, eq=False)
class Plan:
    """A speaker in a cell. A group is utterances of ``source`` to adapt on and of ``scored`` to decode."""

    engine: Engine
    setting: Setting
    prior: Key | None
    source: Source | None
    scored: Speech
    groups: Sequence[tuple[tuple[int, ...], tuple[int, ...]]]

    @cached_property
    def adaptation_key(self) -> Key:
        evidence = (
            self.source.key if self.source else self.engine.model,
            [picked for picked, _ in self.groups],
        )
        inputs = (self.setting.key, self.setting.stage.iterations, self.prior, self.scored.speaker, evidence)
        return make_key("adaptation", inputs)

    @cached_property
    def hypotheses_key(self) -> Key:
        decoded = [numbers for _, numbers in self.groups]
        return make_key("hypotheses", self.adaptation_key, self.engine.identity, self.scored.sources, decoded)

    @property
    def frames(self) -> float:
        """Of the speech behind one adaptation."""
        lengths = self.source.speech.lengths if self.source else ()
        return sum(lengths[number] for picked, _ in self.groups for number in picked) / len(self.groups)


@dataclass(frozen=True, eq=False)
class Cell:
    """The plans of some speakers, and the priors that they need."""

    plans: Sequence[Plan]
    fits: Sequence[Fit]


def _available(experiment: Experiment, subject: Subject) -> Sequence[int]:
    own = subject.pool if experiment.mode == "supervised" else subject.scored
    return () if own is None else own.lengths


def why_skipped(system: System, experiment: Experiment, setting: Setting, amount: str) -> str | None:
    """Why the corpus cannot fill a cell, if it cannot."""
    portion = Portion.of(amount, frame_seconds(system))
    available = [_available(experiment, subject) for subject in subjects(system, experiment, "eval")]
    if all(portion.exceeds(lengths) for lengths in available):
        most = max(portion.measure(lengths) for lengths in available)
        held = f"{most * frame_seconds(system):.0f} s" if portion.timed else f"{most} utterances"
        return f"no speaker has more than {held} to adapt on"
    from_pools = setting.fitted and setting.stage.prior_from in ("others", "self")
    if from_pools and scores_pool(system, experiment):
        return (
            f"prior_from={setting.stage.prior_from} would learn from utterances that this experiment scores"
        )
    return None


def distinct_draws(system: System, experiment: Experiment, amount: str, draws: int) -> range:
    """One draw is all there is when an amount takes everything, or puts each utterance in its own group."""
    portion = Portion.of(amount, frame_seconds(system))
    speakers = subjects(system, experiment, "eval")
    whole = all(portion.measure(_available(experiment, subject)) <= portion.size for subject in speakers)
    return range(1 if whole or (experiment.mode == "unsupervised" and amount == "1") else draws)


@once
def _training_members(system: System, limit: int | None) -> list[Member]:
    sources = training_sources(system)
    return [(source, None) for source in (sources if limit is None else evenly_spaced(sources, limit))]


@once
def _sources(system: System, experiment: Experiment) -> dict[str, tuple[Source | None, Source | None]]:
    """Each test speaker's speech to adapt on, and the speaker's pool."""
    everyone = subjects(system, experiment, "dev") + subjects(system, experiment, "eval")
    return {s.speaker.id: (own_source(system, experiment, s), pool_source(system, s)) for s in everyone}


def _fits(
    system: System,
    experiment: Experiment,
    setting: Setting,
    portion: Portion,
    draw: int,
    speakers: Sequence[str],
) -> list[Fit | None]:
    """The fit behind each speaker's prior."""
    if not setting.fitted:
        return [None] * len(speakers)
    engine, origin = Engine.for_aligning(system), setting.stage.prior_from
    pools = {name: pool for name, (_, pool) in _sources(system, experiment).items() if pool is not None}
    if origin == "self":
        return [Fit(engine, setting, [(pools[name], None)]) if name in pools else None for name in speakers]
    if origin == "others":
        if len(pools) < 2:
            raise InputError(f"method.{setting.name}.prior_from=others needs at least two test speakers")
        members: list[Member] = [(pool, None) for pool in pools.values()]
        everyone, others = Fit(engine, setting, members), Fit(engine, setting, members, leave_out=True)
        return [others if name in pools else everyone for name in speakers]
    members = list(_training_members(system, setting.stage.prior_speakers))
    if origin == "population" and experiment.mode == "supervised":
        seed = system.settings.seed
        members += [
            (pool, draw_pool(portion, pool.speech.lengths, name, draw, seed)) for name, pool in pools.items()
        ]
    return [Fit(engine, setting, members)] * len(speakers)


def make_cell(
    system: System, experiment: Experiment, setting: Setting, amount: str, draw: int, group: Group
) -> Cell:
    engine, speakers = decoding_engine(system, experiment), subjects(system, experiment, group)
    portion, seed = Portion.of(amount, frame_seconds(system)), system.settings.seed
    fits = _fits(system, experiment, setting, portion, draw, [subject.speaker.id for subject in speakers])
    plans = []
    for subject, fit in zip(speakers, fits, strict=True):
        name, lengths = subject.speaker.id, _available(experiment, subject)
        if experiment.mode == "supervised":
            groups = [(draw_pool(portion, lengths, name, draw, seed), tuple(range(len(subject.scored.ids))))]
        else:
            groups = draw_groups(portion, lengths, name, draw, seed)
        source = _sources(system, experiment)[name][0]
        plans.append(Plan(engine, setting, fit.key(name) if fit else None, source, subject.scored, groups))
    return Cell(plans, [fit for fit in dict.fromkeys(fits) if fit is not None])
