"""Praat's TextGrid, in its long text form."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from adaptkit.formats.ctm import Interval


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _without_gaps(intervals: Sequence[Interval], duration: float) -> Iterator[Interval]:
    """Praat wants a tier to cover the whole time, so unlabelled intervals fill the pauses."""
    reached = 0.0
    for label, start, end in intervals:
        start, end = max(round(start, 6), reached), min(round(end, 6), duration)
        if end > start:
            if start > reached:
                yield Interval("", reached, start)
            yield Interval(label, start, end)
            reached = end
    if reached < duration:
        yield Interval("", reached, duration)


def textgrid(tiers: Mapping[str, Sequence[Interval]], duration: float) -> str:
    """The text of a file with one interval tier for each name. Intervals are in order of time."""
    duration = round(duration, 6)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0", f"xmax = {duration}"]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, intervals) in enumerate(tiers.items(), 1):
        filled = list(_without_gaps(intervals, duration))
        tier = ['class = "IntervalTier"', f"name = {_quoted(name)}", "xmin = 0", f"xmax = {duration}"]
        tier.append(f"intervals: size = {len(filled)}")
        for place, (label, start, end) in enumerate(filled, 1):
            tier.append(f"intervals [{place}]:")
            tier += [f"    xmin = {start}", f"    xmax = {end}", f"    text = {_quoted(label)}"]
        lines += [f"    item [{number}]:", *(f"        {line}" for line in tier)]
    return "\n".join(lines) + "\n"
