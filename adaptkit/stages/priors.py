"""Fitting what a method learns from other speakers."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

from adaptkit.errors import InputError
from adaptkit.hmm.stats import SpeakerStats
from adaptkit.methods.base import Prior
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.lazy import Lazy
from adaptkit.runtime.store import Key, Store, make_key
from adaptkit.stages.align import Source
from adaptkit.stages.context import System
from adaptkit.stages.engine import Engine
from adaptkit.stages.rounds import realigned
from adaptkit.stages.settings import Setting
from adaptkit.stages.stats import ensure_stats, load_evidence

Member = tuple[Source, tuple[int, ...] | None]
"""A speaker that a prior learns from, with the utterances to use (None for all)."""


@dataclass(frozen=True, eq=False)
class Fit:
    """One call of a method's ``fit``, or with ``leave_out`` one prior without each member."""

    engine: Engine
    setting: Setting
    members: Sequence[Member] = field(repr=False)
    leave_out: bool = False

    @functools.cached_property
    def identity(self) -> Key:
        setting, rounds = self.setting, self.setting.stage.fit_rounds
        options = setting.method.fit_options() if rounds == 1 else (setting.key, rounds)
        members = [(source.key.digest, picked) for source, picked in self.members]
        return make_key("prior", setting.name, setting.method.revision, options, members, self.leave_out)

    def key(self, speaker: str) -> Key:
        """The prior for adapting a speaker."""
        return make_key("prior", self.identity, speaker) if self.leave_out else self.identity

    @property
    def keys(self) -> list[Key]:
        return (
            [self.key(source.speech.speaker) for source, _ in self.members]
            if self.leave_out
            else [self.identity]
        )


def _speakers(engine: Engine, members: Sequence[Member]) -> Sequence[SpeakerStats]:
    def read(member: Member) -> SpeakerStats:
        return engine.adapter.normalised(member[0].speech.speaker, load_evidence(*member))[0]

    return Lazy(read, members)


def _alternate(fit: Fit, members: Sequence[Member]) -> Prior:
    """Fit; then, for each further round, realign every member with its own adapted model and fit again."""
    method, adapter, gaussians = fit.setting.method, fit.engine.adapter, fit.engine.recogniser.model.gaussians
    prior = method.fit(gaussians, _speakers(fit.engine, members))
    if fit.setting.stage.fit_rounds > 1:
        speakers = [(source.speech.speaker, load_evidence(source, picked)) for source, picked in members]
        for _ in range(1, fit.setting.stage.fit_rounds):
            speakers = [
                (
                    name,
                    realigned(adapter.listener(method, prior, adapter.adapt(method, prior, name, own)), own),
                )
                for name, own in speakers
            ]
            prior = method.refit(gaussians, [adapter.normalised(*speaker)[0] for speaker in speakers], prior)
    return prior


def _fit(fit: Fit) -> None:
    store, method = fit.engine.store, fit.setting.method
    if not fit.leave_out:
        members = [member for member in fit.members if load_evidence(*member)]
        if not members:
            raise InputError(f"{fit.setting.name} has no aligned speech to learn from")
        store.ensure(fit.identity, lambda: Artefact(_alternate(fit, members)))
        return
    if fit.setting.stage.fit_rounds > 1:
        raise InputError(f"method.{fit.setting.name}: fit_rounds above 1 cannot go with prior_from=others")
    priors = method.fit_left_out(fit.engine.recogniser.model.gaussians, _speakers(fit.engine, fit.members))
    for key, prior in zip(fit.keys, priors, strict=True):
        store.save(key, Artefact(prior))


def ensure_fitted(system: System, fits: Sequence[Fit]) -> None:
    known: set[Key] = system.memo.setdefault(ensure_fitted, set())
    unchecked = {fit.identity: fit for fit in fits if fit.identity not in known}
    missing = [fit for fit in unchecked.values() if not all(map(system.store.has, fit.keys))]
    ensure_stats(system, [source for fit in missing for source, _ in fit.members])
    system.jobs.run(_fit, missing, "fitting priors")
    known.update(unchecked)


@functools.lru_cache(maxsize=1)
def _load(store: Store, key: Key) -> Prior:
    return store.load(key).arrays


def load_prior(store: Store, key: Key | None) -> Prior:
    return {} if key is None else _load(store, key)
