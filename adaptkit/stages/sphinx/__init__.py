"""The Sphinx pipeline: a ready-made model, adapted to a corpus's speakers and decoded by PocketSphinx."""

from __future__ import annotations

from adaptkit.stages import prepare
from adaptkit.stages.sphinx import speech
from adaptkit.stages.sphinx.experiments import check, fit_all, results

__all__ = ["STAGES", "check", "results"]

STAGES = {
    "prepare": prepare.run,
    "features": speech.run_features,
    "align": speech.run_align,
    "adapt": fit_all,
}
