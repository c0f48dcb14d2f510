"""Training the networks. Every epoch is stored, so an interrupted run goes on from the last one."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adaptkit.errors import InputError, unknown_name
from adaptkit.features.front_end import FeatureOptions, FrontEnd
from adaptkit.hybrid.options import NetworkOptions, TrainingOptions
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.options import parse_options
from adaptkit.runtime.store import Key, Store, make_key
from adaptkit.stages.align import Source, ensure_aligned, training_sources
from adaptkit.stages.context import System, once
from adaptkit.stages.train import recogniser

log = logging.getLogger(__name__)

_REVISION = 1


@dataclass(frozen=True, eq=False)
class NetworkPlan:
    """A network to train. It is stored with its ``speakers`` and the ``class_of`` each tied state."""

    store: Store
    sources: tuple[Source, ...]
    features: FeatureOptions
    options: NetworkOptions
    class_of: tuple[int, ...]
    seed: int
    speaker_units: bool = True
    parent: NetworkPlan | None = None  # the network whose speaker units it removes

    @cached_property
    def key(self) -> Key:
        if self.parent is not None:
            return make_key("network", self.parent.key, self.options.training.bias_epochs)
        dims, training = self.options.speaker_dims * self.speaker_units, self.options.training
        options = replace(self.options, speaker_dims=dims, training=replace(training, bias_epochs=0))
        return make_key(
            "network", _REVISION, [s.key for s in self.sources], self.features, options, self.seed
        )

    @property
    def name(self) -> str:
        kind = "biases retrained" if self.parent else "speaker-sensitive" if self.speaker_units else "direct"
        return f"network of {self.options.hidden} hidden units, {kind}"


def network_options(system: System) -> NetworkOptions:
    options = system.options(NetworkOptions, "network")
    # This finds misspellings in the nested section.
    parse_options(TrainingOptions, system.config["network"]["training"], "network.training")
    return options


def trains_directly(system: System) -> bool:
    if (kind := system.config["unadapted"]) not in ("retrained", "direct"):
        raise unknown_name("value of unadapted", str(kind), ["retrained", "direct"])
    return bool(kind == "direct")


@once
def aligned_sources(system: System) -> tuple[Source, ...]:
    """Stage 3: the training speech, with one state for each frame."""
    sources = tuple(
        replace(s, engine=replace(s.engine, align=replace(s.engine.align, algorithm="viterbi")))
        for s in training_sources(system)
    )
    ensure_aligned(system, sources)
    return sources


@once
def sensitive_plan(system: System) -> NetworkPlan:
    options, gaussians = network_options(system), recogniser(system).model.gaussians
    owner = gaussians.phone if options.outputs == "phone" else gaussians.state
    class_of = np.unique(owner[gaussians.state_offsets[:-1]], return_inverse=True)[1]
    features, seed = system.options(FeatureOptions, "features"), system.settings.seed
    return NetworkPlan(
        system.store, aligned_sources(system), features, options, tuple(class_of.tolist()), seed
    )


@once
def unadapted_plan(system: System) -> NetworkPlan:
    sensitive = sensitive_plan(system)
    return replace(sensitive, speaker_units=False, parent=None if trains_directly(system) else sensitive)


def _labelled(plan: NetworkPlan) -> tuple[list[tuple[np.ndarray, np.ndarray, int]], list[str]]:
    """The frames, classes and speaker number of each aligned utterance; and the speakers."""
    front_end, class_of, utterances = FrontEnd(plan.features), np.array(plan.class_of), []
    numbers: dict[str, int] = {}
    for source in plan.sources:
        for frames, (_, alignment) in zip(
            front_end(source.speech.cepstra()), source.alignments(), strict=True
        ):
            if alignment is not None:
                number = numbers.setdefault(source.speech.speaker, len(numbers))
                utterances.append((frames, class_of[alignment.state], number))
    if not utterances:
        raise InputError("no training utterance could be aligned, so the network has nothing to learn from")
    return utterances, list(numbers)


def _train(plan: NetworkPlan) -> None:
    from adaptkit.hybrid.network import without_speaker_units
    from adaptkit.hybrid.training import Tape, Trainer, initial_weights

    store, progress = plan.store, make_key("checkpoint", plan.key)

    def make() -> Artefact:
        utterances, speakers = _labelled(plan)
        tape = Tape.of(utterances, plan.options.margin)
        del utterances
        if plan.parent is None:
            weights = initial_weights(plan.options, tape, max(plan.class_of) + 1, plan.seed)
        else:
            weights = dict(store.load(plan.parent.key).arrays)
        if not plan.speaker_units:
            weights = without_speaker_units(weights)
        trainer = Trainer(plan.options, weights, tape, plan.seed, biases_only=plan.parent is not None)
        if checkpoint := store.find(progress):
            trainer.resume(checkpoint)
            log.info("%s: resuming after epoch %d", plan.name, len(trainer.losses))
        while not trainer.finished:
            trainer.run_epoch()
            store.save(progress, trainer.checkpoint())
            epoch, loss = len(trainer.losses), trainer.losses[-1]
            log.info("%s: epoch %d of %d, %.3f nats a frame", plan.name, epoch, trainer.epochs, loss)
        meta = {"speakers": speakers, "class_of": plan.class_of, "losses": trainer.losses}
        return Artefact(trainer.network.weights(), meta)

    if plan.parent is not None:
        _train(plan.parent)
    store.ensure(plan.key, make)
    store.path(progress).unlink(missing_ok=True)


def train_networks(system: System) -> None:
    """Train every system's networks side by side, the largest first, since each takes one core."""
    plans = []
    for other in system.run.systems:
        if other.settings.pipeline == "hybrid":
            plans.append(unadapted_plan(other))
            if any(experiment.rows for experiment in other.experiments):
                plans.append(sensitive_plan(other))
    missing = {plan.key: plan for plan in plans if not system.store.has(plan.key)}
    # A parent is trained by its child's job.
    parents = {plan.parent.key for plan in missing.values() if plan.parent}
    tasks = sorted((p for key, p in missing.items() if key not in parents), key=lambda p: -p.options.hidden)
    system.jobs.run(_train, tasks, "training networks")
