"""Stage 5: choose each row's listed options on development speakers, then adapt the evaluation speakers."""

from __future__ import annotations

import logging
from dataclasses import dataclass

from adaptkit.report.results import Skipped
from adaptkit.runtime.options import describe_options
from adaptkit.stages.baseline import errors, runnable, subjects
from adaptkit.stages.cells import decode_cells, ensure_adapted
from adaptkit.stages.context import System, once
from adaptkit.stages.grid import Experiment, Row
from adaptkit.stages.plans import Cell, distinct_draws, make_cell, why_skipped
from adaptkit.stages.settings import Setting, candidates

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Condition:
    """A cell of evaluation speakers, and its place in the table."""

    row: Row
    setting: Setting
    amount: str
    draw: int
    cell: Cell


def _choose(
    system: System, experiment: Experiment, open_cells: list[tuple[list[Setting], str]]
) -> list[Setting]:
    """For each list of candidates and its amount, the one with fewest errors on the development speakers."""
    if not subjects(system, experiment, "dev"):
        return [settings[0] for settings, _ in open_cells]
    trials = [(s, amount) for settings, amount in open_cells if len(settings) > 1 for s in settings]
    cells = [make_cell(system, experiment, setting, amount, 0, "dev") for setting, amount in trials]
    totals = {}
    for (setting, amount), cell, decoded in zip(trials, cells, decode_cells(system, cells), strict=True):
        pairs = zip(cell.plans, decoded, strict=True)
        totals[setting, amount] = sum(errors(system, plan.scored, found["words"]) for plan, found in pairs)
        log.debug(
            "%s: %d errors on development speakers with %s %s, amount %s",
            *(
                experiment.name,
                totals[setting, amount],
                setting.name,
                describe_options(setting.options),
                amount,
            ),
        )
    return [min(settings, key=lambda s: totals.get((s, amount), 0)) for settings, amount in open_cells]


@once
def conditions(system: System, experiment: Experiment) -> tuple[list[Condition], list[Skipped]]:
    wanted, skipped = [], []
    for row in experiment.rows:
        settings = candidates(row)
        for amount in row.amounts:
            reasons = [why_skipped(system, experiment, setting, amount) for setting in settings]
            if possible := [
                setting for setting, reason in zip(settings, reasons, strict=True) if reason is None
            ]:
                wanted.append((row, possible, amount))
            else:
                skipped.append(Skipped(row.method, settings[0].label(row), amount, str(reasons[0])))
    chosen = _choose(system, experiment, [(settings, amount) for _, settings, amount in wanted])
    found = [
        Condition(row, setting, amount, draw, make_cell(system, experiment, setting, amount, draw, "eval"))
        for (row, _, amount), setting in zip(wanted, chosen, strict=True)
        for draw in distinct_draws(system, experiment, amount, row.draws)
    ]
    return found, skipped


def run(system: System) -> None:
    for experiment in runnable(system):
        found, _ = conditions(system, experiment)
        log.info("%s: %d cells", experiment.name, len(found))
        ensure_adapted(system, [condition.cell for condition in found])
