"""The template pipeline: LPC mel-cepstra, a prototype speaker, spectral mapping and DTW recognition."""

from __future__ import annotations

from adaptkit.stages import prepare
from adaptkit.stages.context import System
from adaptkit.stages.templates import experiments, features, prototype
from adaptkit.stages.templates.experiments import results

__all__ = ["STAGES", "check", "results"]

STAGES = {
    "prepare": prepare.run,
    "features": features.voices,
    "train": prototype.prototype,
    "adapt": experiments.adapt,
    "decode": experiments.decode,
}


def check(system: System) -> None:
    features.front_end(system)
    prototype.model_options(system)
    experiments.check(system)
