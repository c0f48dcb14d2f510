"""The hybrid pipeline: a GMM-HMM's alignments, a speaker-sensitive network, and its speaker space."""

from __future__ import annotations

from adaptkit.features.front_end import FeatureOptions
from adaptkit.hmm.alignment import AlignOptions
from adaptkit.stages import features, prepare, train
from adaptkit.stages.baseline import DecodeOptions
from adaptkit.stages.context import System
from adaptkit.stages.hybrid import experiments, graph, networks
from adaptkit.stages.hybrid.experiments import results
from adaptkit.stages.task import TaskOptions

__all__ = ["STAGES", "check", "results"]

STAGES = {
    "prepare": prepare.run,
    "features": features.run,
    "train": train.run,
    "align": networks.aligned_sources,
    "adapt": experiments.adapt,
}


def check(system: System) -> None:
    train.model_options(system)
    system.options(FeatureOptions, "features")
    system.options(AlignOptions, "align")
    system.options(TaskOptions, "task")
    system.options(DecodeOptions, "decode")
    graph.class_choices(system)
    networks.network_options(system)
    networks.trains_directly(system)
    experiments.check(system)
