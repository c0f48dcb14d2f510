"""A verdict for each claim: holds, reversed or inconclusive."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from adaptkit.report import wording
from adaptkit.report.compare import bootstrap, compare, on_shared_utterances
from adaptkit.report.published import Claim, Paper, Selector
from adaptkit.report.scores import Sample, Scores
from adaptkit.report.selection import Found, Missing, in_run, select
from adaptkit.report.significance import Interval, relative_reduction
from adaptkit.report.tables import Column, Entry, Table, Tone

Verdict = Literal["holds", "reversed", "inconclusive", "not tested"]

_TONES: dict[Verdict, Tone] = {"holds": "good", "reversed": "bad", "inconclusive": "", "not tested": "quiet"}
_TAIL = 0.025  # on each side of a 95% interval
_TIED = (
    "No speaker's errors differ, so the bootstrap has no spread. The interval is the difference that "
    "a sample of this size could have missed."
)


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    evidence: str  # the two figures compared, or why there are none
    reduction: float | None = None
    interval: Interval | None = None
    p: float | None = None
    corpus: str = ""
    notes: list[str] = field(default_factory=list)


def verdict(claim: Claim, interval: Interval | None, direction: int | None) -> Verdict:
    """`direction` is the two tests' joint answer on whether there is any difference, if they apply."""
    if interval is None:
        return "inconclusive"
    low, high = (-claim.within, claim.within) if claim.within else (claim.by, np.inf)
    if low < interval[0] and interval[1] < high:
        return "holds" if low < 0 or direction in (1, None) else "inconclusive"
    if interval[1] < low:
        return "reversed" if low > 0 or direction in (-1, None) else "inconclusive"
    return "reversed" if interval[0] > high and direction in (1, None) else "inconclusive"


def _name(found: Found, selector: Selector, other: Found) -> str:
    """What tells one side from the other."""
    cell, rival = found.cell, other.cell
    parts = ["no adaptation" if cell.line.method == "none" else wording.line_label(cell.line)]
    if "0" not in (cell.amount, rival.amount) and cell.amount != rival.amount:
        parts.append(f"at {wording.amount_label(cell.amount)}")
    if cell.section is not rival.section:
        parts.append(f"in {cell.section.name}")
    if cell is rival:
        parts += [
            f"({key} {getattr(selector, key)})" for key in ("gender", "length") if getattr(selector, key)
        ]
    return " ".join(parts)


def _gain_difference(*rates: np.ndarray) -> np.ndarray:
    difference: np.ndarray = relative_reduction(*rates[:2]) - relative_reduction(*rates[2:])
    return difference


def _share_of_gap(rate: np.ndarray, start: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Where the bound is no better than the start there is no gap, and so no share of it."""
    return np.where(start > bound, 100 * (start - rate) / (start - bound), np.nan)


def _could_be_missed(statistic: Callable[..., np.ndarray], samples: Sequence[Sample]) -> Interval:
    """The range of a statistic, had the first sample's rate moved as far as a tie leaves possible.

    That is Clopper and Pearson's bound on the share of tokens that differ, when none of those seen does.
    """
    first, held = samples[0], samples[0].decodes > 0  # a second draw of an utterance is no more evidence
    size = held.sum() if first.by_utterance else first.scores.length_of[held].sum()
    slack = 100 * (1 - _TAIL ** (1 / size))
    rate, *others = (np.full(2, sample.rate) for sample in samples)
    low, high = statistic(rate + np.array([slack, -slack]), *others).tolist()
    return low, high


def _contest(scores: Scores, claim: Claim, better: Selector, than: Selector) -> Finding:
    selectors = [better, than]
    if claim.gain_over:
        selectors += [better.reference(claim.gain_over), than.reference(claim.gain_over)]
    if claim.toward:
        selectors.append(than.reference(claim.toward))
    found = []
    for selector in selectors:
        result = select(scores, selector)
        if isinstance(result, Missing):
            return Finding("not tested", result.reason)
        found.append(result)
    first, second, *references = found
    names = _name(first, better, second), _name(second, than, first)
    notes = list(dict.fromkeys(note for result in found for note in result.notes))
    p = direction = None
    statistic: Callable[..., np.ndarray]
    samples: list[Sample]
    if claim.gain_over:
        statistic, samples = _gain_difference, []
        for side, reference in zip((first, second), references, strict=True):
            samples += on_shared_utterances(side.sample, reference.sample) or (side.sample, reference.sample)
        gains = [wording.percent(compare(*pair).reduction) for pair in (samples[:2], samples[2:])]
        value, interval = bootstrap(statistic, *samples)
        evidence = f"reductions of {gains[0]} with {names[0]} and {gains[1]} with {names[1]}; the difference"
    elif claim.toward:
        statistic, samples = _share_of_gap, [result.sample for result in found]
        value, interval = bootstrap(statistic, *samples)
        labels = [*names, references[0].cell.line.label]
        rates = [f"{wording.decimal(f.sample.rate)} with {n}" for n, f in zip(labels, found, strict=True)]
        evidence = f"{', '.join(rates)}; the share of the gap closed"
    else:
        pair = first.sample, second.sample
        statistic, samples, test = (
            relative_reduction,
            [*(on_shared_utterances(*pair) or pair)],
            compare(*pair),
        )
        value, interval, p, direction = test.reduction, test.interval, test.p, test.direction
        rates = [wording.decimal(rate) for rate in (test.rate, test.reference_rate)]
        evidence = f"{rates[0]} with {names[0]}, {rates[1]} with {names[1]}"
        evidence += "; the reduction" if claim.by or claim.within else ""
    if interval is not None and np.allclose(interval, 0):
        interval = _could_be_missed(statistic, samples)
        notes.append(_TIED)
    if claim.within:
        evidence += f" must be within {claim.within:g}%"
    elif claim.by or references:
        evidence += f" must exceed {claim.by:g}%"
    return Finding(
        verdict(claim, interval, direction),
        f"wrong utterances: {evidence}" if first.sample.by_utterance else evidence,
        *(value, interval, p),
        corpus="; ".join(dict.fromkeys(wording.corpus_label(result.cell.section) for result in found)),
        notes=notes,
    )


def judge(scores: Scores, paper: Paper, claim: Claim) -> Finding | None:
    """The finding against the hardest rival, or None if the run has none of the claim's experiments."""
    better, *rivals = (paper.where | claim.where | side for side in (claim.better, *claim.than))
    sides = [side for side in (better, *rivals) if not side.unmeasured] or [s for _, s in paper.selectors()]
    if not any(in_run(scores, side) for side in sides):
        return None
    order = ["reversed", "inconclusive", "not tested", "holds"]
    findings = [_contest(scores, claim, better, rival) for rival in rivals]
    return min(findings, key=lambda f: (order.index(f.verdict), f.interval[0] if f.interval else 0))


def claims_table(scores: Scores, paper: Paper) -> Table | None:
    judged = [(claim, finding) for claim in paper.claims if (finding := judge(scores, paper, claim))]
    if not judged:
        return None
    corpora = list(dict.fromkeys(finding.corpus for _, finding in judged if finding.corpus))
    footnotes: dict[str, int] = {}
    rows = []
    for claim, finding in judged:
        basis = claim.basis or ("ours" if paper.source else "")
        notes = [*([f"On {finding.corpus}."] if len(corpora) > 1 and finding.corpus else []), *finding.notes]
        marks = "".join(f" [{footnotes.setdefault(note, len(footnotes) + 1)}]" for note in notes)
        row = [Entry(claim.text + (f" ({basis})" if basis else "") + marks)]
        row.append(Entry(finding.verdict, _TONES[finding.verdict]))
        if finding.reduction is None:
            row += [Entry(finding.evidence, "quiet"), *[Entry("")] * 3]
        else:
            closest = f" (the hardest of {len(claim.than)})" if len(claim.than) > 1 else ""
            row.append(Entry(finding.evidence + closest))
            row += map(Entry, (wording.percent(finding.reduction), wording.span(finding.interval)))
            row.append(Entry(wording.p_value(finding.p)))
        rows.append(row)
    counts = Counter(finding.verdict for _, finding in judged)
    tally = ", ".join(f"{name}: {counts[name]}" for name in _TONES if counts[name])
    caption = (
        f"{tally.capitalize()}. {'On ' + '; '.join(corpora) + '. ' if corpora else ''}The interval is a 95% "
        "paired bootstrap over speakers, and p is from the NIST matched-pairs test."
    )
    columns = [Column("claim", kind="prose"), Column("verdict", kind="name")]
    columns += [Column("error rates, %", kind="prose"), *map(Column, ("reduction", "95% interval", "p"))]
    notes = [f"[{number}] {text}" for text, number in footnotes.items()]
    return Table("claims", "Claims", caption, columns, rows, notes)
