"""The GMM-HMM pipeline."""

from __future__ import annotations

from adaptkit.features.front_end import FeatureOptions
from adaptkit.hmm.alignment import AlignOptions
from adaptkit.stages import adapt, align, features, prepare, stats, train
from adaptkit.stages.baseline import DecodeOptions, decoding_engine, runnable
from adaptkit.stages.context import System
from adaptkit.stages.decode import results
from adaptkit.stages.models import publish_graph
from adaptkit.stages.settings import candidates
from adaptkit.stages.task import TaskOptions

__all__ = ["STAGES", "check", "results"]


def check(system: System) -> None:
    train.model_options(system)
    sections = {
        "features": FeatureOptions,
        "align": AlignOptions,
        "task": TaskOptions,
        "decode": DecodeOptions,
    }
    for section, options in sections.items():
        system.options(options, section)
    for experiment in system.experiments:
        for row in experiment.rows:
            candidates(row)


def _publish(system: System) -> None:
    engine = decoding_engine(system, runnable(system)[0])
    if engine.graph is not None and engine.search is not None:
        publish_graph(system, engine.model, engine.graph, engine.search)


def _align(system: System) -> None:
    _publish(system)
    align.run(system)


STAGES = {
    "prepare": prepare.run,
    "features": features.run,
    "train": train.run,
    "align": _align,
    "stats": stats.run,
    "adapt": adapt.run,
    "decode": _publish,  # a run that starts late may have trained a model too
}
