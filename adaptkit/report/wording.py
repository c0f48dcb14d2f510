"""How a report spells its figures, amounts and labels."""

from __future__ import annotations

import math
from collections.abc import Iterable

from adaptkit.report.record import Line, Section
from adaptkit.report.significance import Interval
from adaptkit.report.tables import Tone

MARKS = {1: " *", 0: "", -1: " !"}
TONES: dict[int, Tone] = {1: "good", 0: "", -1: "bad"}
LEGEND = (
    "Brackets hold the relative error reduction, after the change in points in a paper's table: positive is "
    "better. * marks significantly fewer errors than the reference and ! significantly more: the 95% "
    "jackknife interval over speakers excludes zero, and the matched-pairs test gives p < 0.05. 'worse' is "
    "the share of speakers with more errors than without adaptation, and how many have significantly more."
)

_PROVENANCE = {
    "measured": "measured on real speech",
    "stand-in": "measured on a stand-in for the paper's corpus",
    "synthetic": "synthetic speech, which says nothing about real speakers",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def decimal(value: float) -> str:
    return f"{round(value, 1) + 0.0:.1f}"  # adding zero clears the sign of -0.0


def percent(value: float) -> str:
    return f"{decimal(value)}%" if math.isfinite(value) else "n/a"


def change(rate: float, reference: float, reduction: float) -> str:
    """The fall in an error rate, in points and relative."""
    return f"{decimal(reference - rate)}, {percent(reduction)}"


def seconds_label(seconds: Iterable[float]) -> str:
    rounded = sorted({round(value) for value in seconds})
    return " to ".join(map(str, dict.fromkeys([*rounded[:1], *rounded[-1:]])))


def span(interval: Interval | None) -> str:
    return "too few speakers" if interval is None else " to ".join(map(decimal, interval))


def p_value(p: float | None) -> str:
    return "n/a" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def amount_label(amount: str) -> str:
    if amount.isdigit():
        return counted(int(amount), "utterance")
    return "all utterances" if amount == "all" else amount.replace("min", " min").replace("s", " s")


def amount_order(amount: str) -> tuple[int, float]:
    """Counts, then times, then all."""
    if amount == "all":
        return 2, 0
    if amount.isdigit():
        return 0, int(amount)
    return 1, 60 * float(amount[:-3]) if amount.endswith("min") else float(amount[:-1])


def amounts_of(lines: Iterable[Line]) -> list[str]:
    return sorted({amount for line in lines for amount in [*line.settings, *line.skipped]}, key=amount_order)


def line_label(line: Line) -> str:
    return line.label + (" [oracle]" if line.oracle and "oracle" not in line.name else "")


def error_name(unit: str) -> str:
    return {"word": "WER", "phone": "PER"}.get(unit, f"{unit} error")


def corpus_label(section: Section) -> str:
    """The corpus without its training sets, and its provenance unless it is simply real speech."""
    name = section.corpus.partition(", trained on")[0]
    return (
        name
        if section.provenance == "measured" or section.provenance in name
        else f"{name}, {section.provenance}"
    )


def provenance_sentence(section: Section) -> str:
    return f"{section.corpus}: {_PROVENANCE[section.provenance]}."
