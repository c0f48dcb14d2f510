"""Made-up recognition results with planted error rates, for the tests of scoring and reports."""

import zlib

import numpy as np

from adaptkit.report.record import Line, Section, make_record
from adaptkit.report.results import ExperimentResult, Recognised, Trial
from adaptkit.report.scores import Scores

WORDS = ["ALPHA", "BRAVO", "CHARLIE", "DELTA", "ECHO", "FOXTROT", "GOLF", "HOTEL", "INDIA", "JULIET"]
SPEAKERS = tuple(f"s{number:02}" for number in range(12))


def _generator(*key):
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def recognise(speaker, number, error_rate, *condition):
    """An utterance that depends on its speaker and number, with errors that also depend on the condition."""
    generator = _generator(speaker, number)
    reference = tuple(WORDS[word] for word in generator.integers(len(WORDS), size=generator.integers(1, 12)))
    hypothesis = []
    for word, luck in zip(
        reference, _generator(speaker, number, *condition).random(len(reference)), strict=True
    ):
        wrong = [[], [word, "UM"], ["ZULU"], ["YANKEE"]][int(luck * 1000) % 4]
        hypothesis += wrong if luck < error_rate else [word]
    return Recognised(f"{speaker}-{number}", reference, tuple(hypothesis))


def trials(method, error_rate, amount="3", setting="default", draws=1, speakers=SPEAKERS, **fields):
    """`error_rate` may be a dictionary by gender. Speakers are female and male in turn."""
    amount = "0" if method == "none" else amount
    made = []
    for position, speaker in enumerate(speakers):
        gender = "fm"[position % 2]
        rate = error_rate[gender] if isinstance(error_rate, dict) else error_rate
        for draw in range(draws):
            utterances = tuple(recognise(speaker, n, rate, method, setting, amount, draw) for n in range(10))
            given = {"status": "adapted", "seconds": 3.0 * int(amount) if amount.isdigit() else 60, **fields}
            made.append(
                Trial(method, setting, amount, draw, speaker, utterances=utterances, gender=gender, **given)
            )
    return made


def result(all_trials, name="main", **fields):
    given = {
        "title": "Made up",
        "mode": "supervised",
        "corpus": "Toy",
        "provenance": "synthetic",
        "unit": "word",
    }
    return ExperimentResult(name, trials=all_trials, **{**given, **fields})


def scores_of(*results):
    """Scores with a line for each method and setting. The setting "tuned" stands for a row without a name."""
    sections = []
    for item in results:
        lines = {}
        for cell in [*item.trials, *item.skipped]:
            if cell.method != "none":
                line = Line(cell.method, cell.setting, named=cell.setting != "tuned")
                line = lines.setdefault((cell.method, cell.setting), line)
                if isinstance(cell, Trial):
                    line.settings[cell.amount] = cell.setting
                else:
                    line.skipped[cell.amount] = cell.reason
        about = (item.name, item.title, item.mode, item.corpus, item.provenance, item.unit)
        sections.append(Section(*about, list(lines.values()), item.skipped_because, [], list(item.scatter)))
    return Scores(make_record({"seed": 0}, sections, results))


def samples_of(*groups):
    """The samples of groups of trials, of which the first is the baseline's."""
    scores = scores_of(result([trial for group in groups for trial in group]))
    section = scores.sections["main"]
    return [cell.sample for cell in (scores.baseline(section), *scores.cells(section))]
