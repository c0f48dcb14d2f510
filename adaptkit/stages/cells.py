"""Carrying out the plans of table cells: the jobs that adapt and the jobs that decode."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from adaptkit.hmm.listener import Listener
from adaptkit.methods.base import Adaptation, combined_status
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.context import System
from adaptkit.stages.plans import Cell, Plan
from adaptkit.stages.priors import Fit, ensure_fitted, load_prior
from adaptkit.stages.rounds import SpeakerAdaptation
from adaptkit.stages.stats import ensure_stats, load_evidence

_NORMALISER = "normaliser"  # stored as "<group>/normaliser"; a method's arrays are "<group>/method/<name>"


def _adapt(plan: Plan) -> None:
    store, setting = plan.engine.store, plan.setting
    arrays: dict[str, np.ndarray] = {}
    statuses = []
    for group, (picked, _) in enumerate(plan.groups):
        if plan.source is None:
            estimate = SpeakerAdaptation(Adaptation.unchanged("the speaker has no utterances to adapt on"))
        else:
            prior, evidence = load_prior(store, plan.prior), load_evidence(plan.source, picked)
            estimate = plan.source.engine.adapter.adapt(
                setting.method, prior, plan.scored.speaker, evidence, setting.stage.iterations
            )
        statuses.append(estimate.adaptation.status)
        arrays |= {f"{group}/method/{name}": array for name, array in estimate.adaptation.arrays.items()}
        if estimate.normaliser is not None:
            arrays[f"{group}/{_NORMALISER}"] = estimate.normaliser
    store.save(plan.adaptation_key, Artefact(arrays, {"method": setting.name, "statuses": statuses}))


def _recognise_once(
    plan: Plan, listener: Listener, frames: Sequence[np.ndarray], numbers: Sequence[int]
) -> dict[int, Sequence[str]]:
    """Different settings often give the very same model, as when they back off alike: it is decoded once."""
    gaussians, digest, store = listener.model.gaussians, hashlib.sha256(), plan.engine.store
    for array in (gaussians.means, gaussians.variances, gaussians.weights, listener.transform):
        digest.update(b"" if array is None else array.tobytes())
    key = make_key("words", plan.engine.identity, plan.scored.sources, numbers, digest.hexdigest())
    found = store.find(key)
    if found is None:
        store.save(key, found := Artefact(meta={"words": [listener.recognise(frames[n]) for n in numbers]}))
    return dict(zip(numbers, found.meta["words"], strict=True))


def _decode(plan: Plan) -> None:
    store, frames = plan.engine.store, plan.engine.frames(plan.scored)
    stored, prior = store.load(plan.adaptation_key), load_prior(store, plan.prior)
    words: dict[int, Sequence[str]] = {}
    for group, ((_, numbers), status) in enumerate(zip(plan.groups, stored.meta["statuses"], strict=True)):
        prefix = f"{group}/method/"
        arrays = {
            name.removeprefix(prefix): a for name, a in stored.arrays.items() if name.startswith(prefix)
        }
        estimate = SpeakerAdaptation(Adaptation(status, arrays), stored.arrays.get(f"{group}/{_NORMALISER}"))
        listener = plan.engine.adapter.listener(plan.setting.method, prior, estimate)
        words |= _recognise_once(plan, listener, frames, numbers)
    meta = {
        "words": [words[number] for number in sorted(words)],
        "status": combined_status(stored.meta["statuses"]),
    }
    store.save(plan.hypotheses_key, Artefact(meta=meta))


def ensure_adapted(system: System, cells: Sequence[Cell]) -> None:
    missing: dict[Key, Plan] = {}
    fits: list[Fit] = []
    for cell in cells:
        plans = [plan for plan in cell.plans if not system.store.has(plan.adaptation_key)]
        missing |= {plan.adaptation_key: plan for plan in plans}
        fits += cell.fits if plans else []
    ensure_stats(system, [plan.source for plan in missing.values() if plan.source is not None])
    ensure_fitted(system, fits)
    system.jobs.run(_adapt, list(missing.values()), "adapting")


def decode_cells(system: System, cells: Sequence[Cell]) -> list[list[Mapping[str, Any]]]:
    """The ``words`` and ``status`` of each plan of each cell."""
    store = system.store
    found = {plan.hypotheses_key: store.find(plan.hypotheses_key) for cell in cells for plan in cell.plans}
    pending = [
        Cell([plan for plan in cell.plans if found[plan.hypotheses_key] is None], cell.fits) for cell in cells
    ]
    pending = [cell for cell in pending if cell.plans]
    ensure_fitted(system, [fit for cell in pending for fit in cell.fits])
    ensure_adapted(system, pending)
    missing = {plan.hypotheses_key: plan for cell in pending for plan in cell.plans}
    system.jobs.run(_decode, list(missing.values()), "decoding")
    return [
        [(found[p.hypotheses_key] or store.load(p.hypotheses_key)).meta for p in cell.plans] for cell in cells
    ]
