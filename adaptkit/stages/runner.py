"""Running a recipe's stages in order.

Each kind of recogniser is a module ``stages/<pipeline>`` with ``check(system)``, which reads every option
before any work starts; ``STAGES``, which maps the stage names that it uses to functions of a system; and
``results(system)``, which gives an ExperimentResult for each of the system's experiments.
"""

from __future__ import annotations

import importlib
import logging
import re
import time
from collections.abc import Sequence
from contextlib import ExitStack
from types import ModuleType

from adaptkit.errors import InputError
from adaptkit.runtime.files import absolute
from adaptkit.runtime.jobs import keep_freed_memory, use_one_thread
from adaptkit.runtime.progress import log_to_file
from adaptkit.stages import STAGE_NAMES
from adaptkit.stages.config import compose_config
from adaptkit.stages.context import Run, Settings, System
from adaptkit.stages.executor import open_jobs
from adaptkit.stages.folder import use_folder
from adaptkit.stages.grid import read_experiments

log = logging.getLogger(__name__)


def _pipeline(system: System) -> ModuleType:
    return importlib.import_module(f"adaptkit.stages.{system.settings.pipeline}")


def _run_stage(run: Run, name: str) -> None:
    if name == "report":
        importlib.import_module("adaptkit.stages.report").report(run)
        return
    for system in run.systems:
        if step := _pipeline(system).STAGES.get(name):
            step(system)
    if name == "decode":
        results = [result for system in run.systems for result in _pipeline(system).results(system)]
        importlib.import_module("adaptkit.stages.record").record(run, results)


def open_run(stack: ExitStack, overrides: Sequence[str], swept: Sequence[str] = ()) -> Run:
    """Read the config and take up the experiment folder and the executor, until ``stack`` closes."""
    use_one_thread()
    keep_freed_memory()
    config = compose_config(overrides)
    settings, experiments = Settings.of(config), tuple(read_experiments(config))
    exp_dir = absolute(settings.exp_dir)
    results_dir = exp_dir / "results" / re.sub(r"[^\w.,=+-]", "_", ",".join(swept))
    stack.enter_context(use_folder(exp_dir))
    jobs = stack.enter_context(open_jobs(config["executor"], settings.nj, exp_dir))
    return Run(config, tuple(overrides), experiments, exp_dir, results_dir, jobs)


def run_recipe(overrides: Sequence[str], stage: str | None = None, swept: Sequence[str] = ()) -> None:
    """Run one stage, or those from ``stage=`` to ``stop_stage=``. Each swept run gets a results folder."""
    with ExitStack() as stack:
        run = open_run(stack, overrides, swept)
        settings = Settings.of(run.config)
        names = [stage] if stage else STAGE_NAMES[settings.stage : settings.stop_stage + 1]
        if not names:
            raise InputError(
                f"no stage lies between stage={settings.stage} and stop_stage={settings.stop_stage}; "
                f"they run from 0 to {len(STAGE_NAMES) - 1}"
            )
        if list(names) != ["report"]:
            if run.config["recipe"]["published"]:  # a fault in that file should not wait for stage 7
                importlib.import_module("adaptkit.stages.published").recipe_paper(run.config)
            for system in run.systems:
                _pipeline(system).check(system)
        for name in names:
            started = time.monotonic()
            with log_to_file(run.exp_dir / "log" / f"{name}.log"):
                log.debug("overrides: %s", " ".join(overrides))
                log.info("stage %d: %s", STAGE_NAMES.index(name), name)
                _run_stage(run, name)
                log.debug("stage %s took %.1f s", name, time.monotonic() - started)
