"""The time that each method takes to adapt one speaker, on real speech and a model of 12,000 Gaussians."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from adaptkit.hmm.stats import SpeakerStats
from adaptkit.stages.align import pool_source, training_sources
from adaptkit.stages.baseline import subjects
from adaptkit.stages.runner import open_run
from adaptkit.stages.settings import candidates
from adaptkit.stages.stats import ensure_stats, load_evidence
from adaptkit.stages.train import recogniser
from tools.benchmarks.timing import Cost, Row, time_function

_SPEAKERS = 8
_PRIOR_SPEAKERS = 50  # enough for every basis to have its full size


def per_speaker(work: Path, overrides: Sequence[str]) -> Iterator[Row]:
    """From ten aligned sentences to the adapted model, on one core, at each row's first setting."""
    with ExitStack() as stack:
        recipe = [
            "recipe=speechocean762",
            "only=supervised",
            "model.gaussians=12000",
            *overrides,
            f"exp_dir={work}",
        ]
        (system,) = open_run(stack, recipe).systems
        tested = [pool_source(system, s) for s in subjects(system, system.experiments[0], "eval")[:_SPEAKERS]]
        sources = tested + training_sources(system)[:_PRIOR_SPEAKERS]
        ensure_stats(system, sources)
        gaussians = recogniser(system).model.gaussians
        speech = [(s.speech.speaker, tuple(e.stats for e in load_evidence(s))) for s in sources]
        for row in system.experiments[0].rows:
            method = candidates(row)[0].method
            prior = method.fit(gaussians, [SpeakerStats(*speaker) for speaker in speech[_SPEAKERS:]])

            def adapt(speakers: Sequence[tuple], method=method, prior=prior) -> None:
                for speaker in speakers:
                    method.apply(gaussians, prior, method.adapt(gaussians, prior, SpeakerStats(*speaker)))

            adapt(speech[:1])  # compiles the kernels
            cost, _ = time_function(lambda adapt=adapt: adapt(speech[:_SPEAKERS]))
            each = Cost(cost.seconds / _SPEAKERS, cost.cpu_seconds / _SPEAKERS)
            yield Row(f"{row.method}: one speaker, {len(gaussians)} Gaussians", each)
