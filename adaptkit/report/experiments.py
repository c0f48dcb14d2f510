"""The table that every experiment gets, and what can be read from it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from adaptkit.report import wording
from adaptkit.report.compare import Comparison, compare, rate_interval
from adaptkit.report.record import Line, Section
from adaptkit.report.scores import CellScores, Scores
from adaptkit.report.significance import MIN_SPEAKERS
from adaptkit.report.tables import Column, Entry, Table, file_stem
from adaptkit.runtime.options import describe_options


def against_baseline(cell: CellScores) -> Comparison:
    return compare(cell.sample, cell.sample.scores.baseline(cell.section).sample)


def share_worse(comparison: Comparison) -> Entry:
    share = f"{100 * comparison.worse / comparison.speakers:.0f}%" if comparison.speakers else "-"
    return Entry(
        share + f" ({comparison.significantly_worse} !)" * bool(comparison.significantly_worse), "quiet"
    )


def _rate_entry(cell: CellScores) -> Entry:
    result = against_baseline(cell)
    text = f"{wording.decimal(cell.sample.rate)} ({wording.percent(result.reduction)})"
    return Entry(text + wording.MARKS[result.direction], wording.TONES[result.direction])


def _at(amounts: list[str]) -> str:
    return wording.amount_label(amounts[0]) if len(amounts) == 1 else f"amounts {', '.join(amounts)}"


def _chosen(line: Line, cells: list[CellScores]) -> Iterator[str]:
    choices: dict[str, list[str]] = {}
    for cell in cells:
        if chosen := {name: cell.options[name] for name in line.tuned if name in cell.options}:
            choices.setdefault(describe_options(chosen), []).append(cell.amount)
    if choices:
        listed = "; ".join(f"{choice} at {_at(amounts)}" for choice, amounts in choices.items())
        yield f"{line.label}, chosen on development speakers: {listed}."


def _statuses(line: Line, cells: list[CellScores]) -> Iterator[str]:
    for kind in ("backed off", "unchanged"):
        found = {cell: [status for status in cell.statuses if status.startswith(kind)] for cell in cells}
        counts = [f"{len(s)} of {len(c.statuses)} at {_at([c.amount])}" for c, s in found.items() if s]
        if counts:
            reasons = Counter(s.rpartition(": ")[2] for statuses in found.values() for s in statuses)
            reason = reasons.most_common(1)[0][0].removeprefix(kind)
            why = f" ({'most often: ' if len(reasons) > 1 else ''}{reason})" if reason else ""
            yield f"{line.label}, trials {kind}: {', '.join(counts)}{why}."


def _notes(scores: Scores, section: Section) -> Iterator[str]:
    yield from section.notes
    baseline = scores.baseline(section).sample
    if section.lines and np.count_nonzero(baseline.counts[:, 1]) < MIN_SPEAKERS:
        yield f"With fewer than {MIN_SPEAKERS} speakers, no difference is marked as significant."
    for line in section.lines:
        cells = [scores.cell(section, line, amount) for amount in line.settings]
        yield from _chosen(line, cells)
        yield from _statuses(line, cells)
        if partial := [c.amount for c in cells if (baseline.decodes > 0)[c.sample.decodes == 0].any()]:
            yield f"{line.label} scores part of the test set at {_at(partial)}, and is compared on that part."
    skipped = (item for line in section.lines for item in line.skipped.items())
    for amount, reason in dict.fromkeys(skipped):
        yield f"Skipped at {wording.amount_label(amount)}: {reason.rstrip('.')}."


def experiment_table(scores: Scores, section: Section) -> Table:
    name, title = file_stem("experiment", section.name), f"{section.title} [{section.name}]"
    if section.skipped_because:
        return Table(name, title, f"Not run: {section.skipped_because.rstrip('.')}.", [], [])
    baseline, amounts = scores.baseline(section).sample, wording.amounts_of(section.lines)
    error = wording.error_name(section.unit)
    columns = [Column("method", kind="name")]
    rows = [[Entry("no adaptation")]]
    for amount in amounts:
        columns += [Column(label, wording.amount_label(amount)) for label in (error, "worse")]
        rows[0] += [Entry(wording.decimal(baseline.rate)), Entry("")]
    if not amounts:
        columns.append(Column(error))
        rows[0].append(Entry(wording.decimal(baseline.rate)))
    for line in section.lines:
        row = [Entry(wording.line_label(line))]
        for amount in amounts:
            if amount in line.settings:
                cell = scores.cell(section, line, amount)
                row += [_rate_entry(cell), share_worse(against_baseline(cell))]
            else:
                row += [Entry("skipped" if amount in line.skipped else "", "quiet"), Entry("")]
        rows.append(row)
    if amounts:
        seconds = ([c.seconds for c in scores.cells(section) if c.amount == amount] for amount in amounts)
        spans = (wording.seconds_label(own) for own in seconds)
        rows.append(
            [Entry("seconds of speech", "quiet"), *(e for s in spans for e in (Entry(s, "quiet"), Entry("")))]
        )
    draws = max((cell.draws for cell in scores.cells(section)), default=1)
    caption = (
        f"{wording.provenance_sentence(section)} {section.mode.capitalize()}; "
        f"{wording.counted(int(np.count_nonzero(baseline.counts[:, 1])), 'evaluation speaker')}, "
        f"{wording.counted(int(scores.length_of[baseline.decodes > 0].sum()), section.unit)}"
        f"{f', up to {draws} draws' if draws > 1 else ''}. {error} in %, against no adaptation."
    )
    return Table(name, title, caption, columns, rows, list(_notes(scores, section)))


def ranked(scores: Scores, section: Section) -> dict[str, list[CellScores]]:
    """For each amount, the cells that a user could have, best first: no oracle and no upper bound."""
    usable = [c for c in scores.cells(section) if not c.line.oracle and c.line.method != "speaker_dependent"]
    usable.sort(key=lambda cell: -against_baseline(cell).reduction)
    by_amount = {a: [cell for cell in usable if cell.amount == a] for a in wording.amounts_of(section.lines)}
    return {amount: cells for amount, cells in by_amount.items() if cells}


def recommendations(scores: Scores, section: Section) -> Table:
    """For each amount, the best method of those that beat no adaptation significantly."""
    rows = []
    for amount, cells in ranked(scores, section).items():
        row = [Entry(wording.amount_label(amount)), Entry(f"{cells[0].seconds:.0f}")]
        if gains := [cell for cell in cells if against_baseline(cell).direction > 0]:
            best, result = gains[0], against_baseline(gains[0])
            close = [c.line.method for c in cells if compare(best.sample, c.sample).direction < 1]
            others = ", ".join(method for method in dict.fromkeys(close) if method != best.line.method)
            row += [Entry(best.line.label, "good"), Entry(wording.percent(result.reduction))]
            row += [Entry(wording.span(result.interval)), share_worse(result), Entry(others)]
        else:
            why = "too few speakers to tell" if against_baseline(cells[0]).interval is None else None
            row += [Entry(why or "no method gains significantly", "quiet"), *[Entry("")] * 4]
        rows.append(row)
    columns = [Column("amount", kind="name"), Column("seconds"), Column("method", kind="name")]
    columns += [
        *map(Column, ("reduction", "95% interval", "worse")),
        Column("other methods not significantly behind", kind="prose"),
    ]
    caption = (
        f"{wording.corpus_label(section)}. The method with the fewest errors among those significantly "
        "better than no adaptation. It is picked on the evaluation speakers, which flatters its gain."
    )
    return Table(file_stem("recommended", section.name), "Recommended method", caption, columns, rows)


def summary(scores: Scores) -> pd.DataFrame:
    """Every cell as numbers: the rows of summary.csv."""
    rows = []
    for section in scores.record.sections:
        for cell in [] if section.skipped_because else [scores.baseline(section), *scores.cells(section)]:
            result, (errors, tokens) = against_baseline(cell), cell.sample.counts.sum(axis=0)
            rates, reductions = rate_interval(cell.sample) or (None, None), result.interval or (None, None)
            rows.append(
                {
                    **{"experiment": section.name, "method": cell.line.method, "setting": cell.setting},
                    **{"mode": section.mode, "amount": cell.amount, "seconds": cell.seconds},
                    **{"draws": cell.draws, "errors": int(errors), "tokens": int(tokens)},
                    **{
                        "error_rate": cell.sample.rate,
                        "error_rate_low": rates[0],
                        "error_rate_high": rates[1],
                    },
                    **{"reduction": result.reduction, "reduction_low": reductions[0]},
                    **{"reduction_high": reductions[1], "matched_pairs_p": result.p},
                    "significant": {1: "better", 0: "no", -1: "worse"}[result.direction],
                    **{"speakers": result.speakers, "speakers_worse": result.worse},
                    **{"corpus": section.corpus, "provenance": section.provenance},
                    "speakers_significantly_worse": result.significantly_worse,
                }
            )
    return pd.DataFrame(rows).drop_duplicates().round(4)


def spread(summaries: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each cell's error rate and reduction over runs. A tuned setting may differ, so rows match by place."""
    cell, figures = ["experiment", "method", "amount"], ["error_rate", "reduction"]
    every = pd.concat([frame.assign(row=frame.groupby(cell).cumcount()) for frame in summaries])
    grouped = every.groupby([*cell, "row"], sort=False)
    columns = {
        f"{name}_{how}": grouped[name].agg(how) for name in figures for how in ("mean", "std", "min", "max")
    }
    table = pd.DataFrame({"setting": grouped["setting"].first(), "runs": grouped.size(), **columns})
    return table.reset_index().drop(columns="row").round(2)
