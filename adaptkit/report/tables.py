"""A table, and its forms as CSV, Markdown, LaTeX and on a terminal. Every cell is text in all of them."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd
import rich.box
import rich.table
from rich.cells import cell_len
from rich.text import Text

Tone = Literal["", "good", "bad", "quiet"]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?%?( [*!]| \((-?[\d.]+, )?-?[\d.]+%\)( [*!])?| to -?[\d.]+%?)?|-")
_MARKDOWN = re.compile(
    r"""[\\`*|&~$] | <(?!\ )      # always markup
    | (?<![^\W_])_ | _(?![^\W_])  # emphasis, unless inside a word
    | (?<=\])[(:] | (?<=:)/(?=/)  # links
    | ^[#>]""",
    re.VERBOSE,
)
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # each has a meaning after \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
}


@dataclass(frozen=True)
class Entry:
    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Column:
    label: str
    group: str = ""  # a heading that neighbouring columns share
    kind: Literal["number", "name", "prose", "code"] = "number"

    @property
    def heading(self) -> str:
        return f"{self.group}: {self.label}" if self.group else self.label


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Entry]]
    notes: Sequence[str] = ()

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The upper row of headings and their widths in columns; empty if there is no such row."""
        names = [column.group for column in self.columns]
        return [(name, len(list(run))) for name, run in itertools.groupby(names)] if any(names) else []


def file_stem(*parts: str) -> str:
    return re.sub(r"[^\w.]+", "-", "-".join(parts)).strip("-.")


def _one_line(text: str) -> str:
    return _CONTROL.sub(" ", text)


def spreadsheet_text(text: str) -> str:
    """An apostrophe before anything that a spreadsheet would run as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def frame_to_csv(frame: pd.DataFrame) -> str:
    guarded = frame.copy()
    for name in frame.select_dtypes(exclude="number"):
        texts = {value: spreadsheet_text(str(value)) for value in frame[name].dropna().unique()}
        guarded[name] = frame[name].map(texts)
    return guarded.to_csv(index=False, lineterminator="\n")


def to_csv(table: Table) -> str:
    stream = io.StringIO()
    rows = [[column.heading for column in table.columns], *([e.text for e in row] for row in table.rows)]
    csv.writer(stream, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    return stream.getvalue()


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def to_markdown(table: Table, level: int = 1) -> str:
    rows = [
        [markdown_text(column.heading) for column in table.columns],
        ["---:" if column.kind == "number" else "---" for column in table.columns],
        *([markdown_text(entry.text) for entry in row] for row in table.rows),
    ]
    parts = [
        f"{'#' * level} {markdown_text(table.title)}",
        markdown_text(table.caption),
        "\n".join(f"| {' | '.join(row)} |" for row in rows) if table.rows else "",
        "\n".join(f"- {markdown_text(note)}" for note in table.notes),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def latex_text(text: str) -> str:
    return re.sub(
        r"-(?=-)", "-{}", "".join(_LATEX.get(character, character) for character in _one_line(text))
    )


def to_latex(table: Table) -> str:
    """A float for \\input. It needs no package."""
    alignment = {"number": "r", "name": "l", "prose": r"p{0.28\linewidth}", "code": r"p{0.6\linewidth}"}
    upper = [rf"\multicolumn{{{width}}}{{c}}{{{latex_text(name)}}}" for name, width in table.groups]
    head = [*([upper] if upper else []), [latex_text(column.label) for column in table.columns]]
    body = [[latex_text(entry.text) for entry in row] for row in table.rows]
    lines = [
        r"\begin{table}",
        rf"\caption{{{latex_text(table.title)}. {latex_text(table.caption)}}}",
        r"\small",
        rf"\begin{{tabular}}{{{''.join(alignment[column.kind] for column in table.columns)}}}",
        *(line for rows in (head, body) for line in (r"\hline", *(" & ".join(row) + r" \\" for row in rows))),
        r"\hline",
        r"\end{tabular}",
        *(rf"\par{{\footnotesize {latex_text(note)}\par}}" for note in table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _panels(table: Table, width: int) -> list[list[int]]:
    """The columns in as few panels as fit the width. Each repeats the first, and no group is split."""
    if not table.groups:  # a narrow terminal has room for one column of prose
        prose = [place for place, column in enumerate(table.columns) if column.kind == "prose"]
        return [[place for place in range(len(table.columns)) if width >= 120 or place not in prose[1:]]]
    widths = [
        2 + max(cell_len(text) for text in (column.label, *(row[place].text for row in table.rows)))
        for place, column in enumerate(table.columns)
    ]
    panels = [[0]]
    for name, run in itertools.groupby(range(1, len(widths)), lambda place: table.columns[place].group):
        group = list(run)
        widths[group[0]] = max(widths[group[0]], 2 + cell_len(name))
        if len(panels[-1]) > 1 and sum(widths[place] for place in panels[-1] + group) > width:
            panels.append([0])
        panels[-1] += group
    return panels


def _grid(table: Table, places: Sequence[int]) -> rich.table.Table:
    styles = {"": "", "good": "green", "bad": "red", "quiet": "dim"}
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    previous = ""
    for column in (table.columns[place] for place in places):
        heading = [column.group] if column.group not in ("", previous) else []
        previous = column.group
        grid.add_column(
            Text("\n".join(map(_one_line, [*heading, column.label]))),
            justify="right" if column.kind == "number" else "left",
            overflow="fold",
        )
    for row in table.rows:
        grid.add_row(*(Text(_one_line(row[place].text), styles[row[place].tone]) for place in places))
    return grid


def to_terminal(table: Table, width: int) -> list[Text | rich.table.Table]:
    return [
        Text(f"\n{_one_line(table.title)}", "bold"),
        Text(_one_line(table.caption)),
        *(_grid(table, places) for places in _panels(table, width) if table.rows),
        *(Text(_one_line(note), "dim") for note in table.notes),
    ]
