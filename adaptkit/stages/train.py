"""Stage 2: the GMM-HMM. Each phase is stored, so a rerun starts from the last one that still applies."""

from __future__ import annotations

import functools
import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from adaptkit.errors import InputError
from adaptkit.features.front_end import FeatureOptions
from adaptkit.hmm.alignment import AlignOptions
from adaptkit.hmm.recogniser import Recogniser
from adaptkit.hmm.training.options import ModelOptions
from adaptkit.hmm.training.trainer import Trainer, make_shards
from adaptkit.lang.lexicon import Lexicon
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.files import PARTIAL_SUFFIX
from adaptkit.runtime.store import Key, Store, make_key
from adaptkit.stages.context import System, once
from adaptkit.stages.features import Speech, speech
from adaptkit.stages.models import publish_model
from adaptkit.stages.prepare import corpus

log = logging.getLogger(__name__)

_REVISION = 2


def model_options(system: System) -> ModelOptions:
    options = system.options(ModelOptions, "model")
    # A phone loop has no words for a phone to have a position in.
    return (
        replace(options, position_dependent=False)
        if system.config["task"]["kind"] == "phone_loop"
        else options
    )


def lexicon(system: System) -> Lexicon:
    found = corpus(system)
    if found.lexicon is None:
        raise InputError(f"{found.title} has no lexicon, which a GMM-HMM needs")
    return found.lexicon


def training_speech(system: System) -> list[Speech]:
    """The speech of the training speakers."""
    return [block for (_, role), blocks in speech(system).items() if role == "train" for block in blocks]


@functools.lru_cache(maxsize=2)
def load_recogniser(store: Store, key: Key) -> Recogniser:
    return Recogniser.from_artefact(store.load(key))


def _phases(system: System, blocks: list[Speech]) -> list[tuple[Key, Callable[..., Recogniser]]]:
    options, align = model_options(system), system.options(AlignOptions, "align")
    features = system.options(FeatureOptions, "features")
    everywhere = (
        options.context,
        options.position_dependent,
        options.covariance,
        options.variance_floor,
        options.variance_prior,
    )
    inputs = ([block.key for block in blocks], lexicon(system), features, align.beam, align.retry_beam)
    first = make_key("model", _REVISION, inputs, everywhere, options.monophone, system.settings.seed)
    phases: list[tuple[Key, Callable[..., Recogniser]]] = [(first, Trainer.monophones)]
    size = (options.context, options.leaves, options.gaussians, options.iterations, options.min_split_gain)
    for wanted, phase, own in (
        (options.context == "triphone", Trainer.triphones, ()),
        (options.lda_mllt, Trainer.lda_mllt, (options.lda_dim, options.splice)),
        (options.sat, Trainer.speaker_adaptive, ()),
    ):
        if wanted:
            phases.append((make_key("model", phases[-1][0], phase.__name__, size, own), phase))
    return phases


def _train(system: System, blocks: list[Speech], phases: list[tuple[Key, Callable[..., Recogniser]]]) -> None:
    store = system.store
    done = next((n for n in range(len(phases), 0, -1) if store.has(phases[n - 1][0])), 0)
    if done == len(phases):
        return
    with tempfile.TemporaryDirectory(PARTIAL_SUFFIX, ".", store.root, ignore_cleanup_errors=True) as scratch:
        shards = make_shards(blocks, [sum(block.lengths) for block in blocks], Path(scratch))
        options, align = model_options(system), system.options(AlignOptions, "align")
        trainer = Trainer(shards, lexicon(system), options, align, system.jobs, system.settings.seed)
        for n, (key, phase) in enumerate(phases[done:], done):
            start = (
                load_recogniser(store, phases[n - 1][0]) if n else system.options(FeatureOptions, "features")
            )
            trained = phase(trainer, start).to_artefact()
            store.save(key, Artefact(trained.arrays, {**trained.meta, "unaligned": trainer.failed}))
        report_unaligned("training", trainer.failed, sum(len(block.ids) for block in blocks))


def report_unaligned(kind: str, failed: list[str], total: int) -> None:
    if failed:
        listed = ", ".join(failed[:5]) + (", ... (the stage's log lists them all)" if len(failed) > 5 else "")
        log.warning(
            "%d of %d %s utterances could not be aligned and are left out: %s",
            len(failed),
            total,
            kind,
            listed,
        )
        log.debug("not aligned: %s", " ".join(failed))


@once
def model_key(system: System) -> Key:
    """The trained model, in the store."""
    blocks = training_speech(system)
    if model_options(system).train_on_pool:
        blocks += [block for (_, role), (block, *_) in speech(system).items() if role == "pool"]
    phases = _phases(system, blocks)
    with system.store.lock(phases[0][0]):
        _train(system, blocks, phases)
    return phases[-1][0]


def recogniser(system: System) -> Recogniser:
    return load_recogniser(system.store, model_key(system))


def run(system: System) -> None:
    publish_model(system, model_key(system))
