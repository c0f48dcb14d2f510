"""Our methods beside SphinxTrain's MLLR and MAP on PocketSphinx's en-us model, decoded by PocketSphinx.

The set-up is the wsj recipe's experiment ``en_us`` on speechocean762, with its development speakers added.
Nothing is tuned here. Decodes are stored in the experiment folder, where the recipe finds them too.

    python -m tools.benchmarks.sphinx exp_dir=DIR [corpus.root=DIR nj=N]
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adaptkit.engines.sphinx import pocket
from adaptkit.engines.sphinx.model import SphinxModel, write_sphinx_model
from adaptkit.errors import InputError
from adaptkit.formats.sphinx_binary import write_array
from adaptkit.formats.sphinx_mdef import write_mdef
from adaptkit.report.results import Recognised
from adaptkit.report.scoring import count_errors
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.store import make_key
from adaptkit.stages.context import System
from adaptkit.stages.runner import open_run
from adaptkit.stages.settings import candidates
from adaptkit.stages.sphinx.experiments import baseline_plans, cell_plans, decode_trials, recognised
from adaptkit.stages.sphinx.speech import Subject, setup, subjects

AMOUNTS = (1, 3, 10)
_PROGRAMS = Path(os.environ.get("SPHINXTRAIN", "/usr/lib/sphinxtrain"))  # where Debian installs them
_PARAMETERS = {"mean": "means", "var": "variances", "mixw": "mixture_weights", "tmat": "transition_matrices"}


@dataclass(frozen=True)
class Comparison:
    speakers: tuple[str, ...]
    words: np.ndarray  # of each speaker
    errors: dict[tuple[str, int], np.ndarray]  # by system and number of sentences, for each speaker

    def wer(self, system: str, amount: int) -> float:
        return float(100 * self.errors[system, amount].sum() / self.words.sum())

    def lead(self, system: str, rival: str, amount: int) -> tuple[float, float, float]:
        """How many points lower the system's WER is, with a 95% interval from resampling the speakers."""
        gain = self.errors[rival, amount] - self.errors[system, amount]
        drawn = np.random.default_rng(0).integers(len(gain), size=(10000, len(gain)))
        low, high = np.percentile(100 * gain[drawn].sum(axis=1) / self.words[drawn].sum(axis=1), [2.5, 97.5])
        return self.wer(rival, amount) - self.wer(system, amount), float(low), float(high)


def _run(program: str, **flags: object) -> None:
    arguments = [str(part) for name, value in flags.items() for part in (f"-{name}", value)]
    done = subprocess.run([_PROGRAMS / program, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(f"SphinxTrain's {program} failed: {done.stderr[-500:]}")


def trainable_copy(model: SphinxModel, folder: Path) -> None:
    """The model as SphinxTrain needs it: with a text mdef, and mixture_weights in place of sendump."""
    write_sphinx_model(model, folder, model.streams, [None] * len(model.streams))
    write_mdef(folder / "mdef.txt", model.mdef)
    write_array(folder / "mixture_weights", model.weights)
    (folder / "sendump").unlink(missing_ok=True)


def sphinxtrain(
    model: Path, dictionary: Path, speech: Sequence[tuple[np.ndarray, Sequence[str]]], method: str, work: Path
) -> dict[str, Path]:
    """Adapt to (cepstra, words) as CMU's tutorial does. Gives the decoder settings that load the result."""
    for number, (cepstra, _) in enumerate(speech):
        (work / f"{number}.mfc").write_bytes(np.int32(cepstra.size).tobytes() + cepstra.tobytes())
    (work / "ids").write_text("".join(f"{number}\n" for number in range(len(speech))))
    lines = (f"<s> {' '.join(words)} </s> ({number})\n" for number, (_, words) in enumerate(speech))
    (work / "text").write_text("".join(lines), encoding="utf-8")
    tying = {"moddeffn": model / "mdef.txt", "ts2cbfn": ".ptm.", "accumdir": work}
    features = {"feat": "1s_c_d_dd", "svspec": "0-12/13-25/26-38", "cmn": "current", "agc": "none"}
    lists = {"dictfn": dictionary, "ctlfn": work / "ids", "lsnfn": work / "text", "cepdir": work}
    _run("bw", hmmdir=model, **tying, **features, **lists)
    if method == "mllr":
        given = {"meanfn": model / "means", "varfn": model / "variances"}
        _run("mllr_solve", **given, accumdir=work, outmllrfn=work / "mllr_matrix")
        return {"mllr": work / "mllr_matrix"}
    before = {f"{flag}fn": model / name for flag, name in _PARAMETERS.items()}
    _run(
        "map_adapt", **tying, **before, **{f"map{flag}fn": work / name for flag, name in _PARAMETERS.items()}
    )
    return {flag: work / name for flag, name in _PARAMETERS.items()}


def _sentences(subject: Subject, amount: int) -> list[tuple[np.ndarray, Sequence[str]]]:
    spell, pool = subject.source.setup.engine.spell, subject.source
    return [(cepstra, spell(u.words)) for cepstra, u in zip(pool.cepstra(), pool.utterances, strict=True)][
        :amount
    ]


def _decode_rival(task: tuple[Subject, Path, str, int]) -> list[list[str]]:
    subject, model, method, amount = task
    found = subject.scored.setup

    def make() -> Artefact:
        with tempfile.TemporaryDirectory() as work:
            files = sphinxtrain(model, found.dictionary, _sentences(subject, amount), method, Path(work))
            folder = found.folder if method == "mllr" else model  # MAP's weights must not lose to a sendump
            settings = {"dict": found.dictionary, "lm": found.lm, **dict(found.settings), **files}
            decoder = pocket.open_decoder(folder, **settings)
            return Artefact(meta={"words": [pocket.recognise(decoder, c) for c in subject.scored.cepstra()]})

    inputs = (found.search_key, subject.source.alignment_key, subject.scored.cepstra_key, method, amount)
    words: list[list[str]] = found.store.ensure(make_key("sphinxtrain", inputs), make).meta["words"]
    return words


def _errors(heard: Sequence[Sequence[Recognised]]) -> np.ndarray:
    return np.array([sum(count_errors([(u.reference, u.hypothesis) for u in own])) for own in heard])


def word_errors(system: System, model: Path, ours: bool = True) -> Comparison:
    (experiment,) = system.experiments
    speakers = subjects(system, experiment, ["dev", "eval"])
    baseline = [trial.utterances for trial in decode_trials(system, baseline_plans(speakers), "", "0", 0)]
    errors = {("unadapted", 0): _errors(baseline)}
    for method, amounts in (("mllr", AMOUNTS), ("map", AMOUNTS[1:])):
        for amount in amounts:
            tasks = [(subject, model, method, amount) for subject in speakers]
            heard = zip(speakers, system.jobs.map(_decode_rival, tasks, "SphinxTrain"), strict=True)
            errors[f"SphinxTrain {method.upper()}", amount] = _errors([recognised(system, *h) for h in heard])
    for row in experiment.rows if ours else ():
        setting = candidates(row)[0]
        for amount in row.amounts:
            trials = decode_trials(system, cell_plans(system, speakers, setting, amount, 0), "", amount, 0)
            errors[f"{row.method}, {setting.label(row)}", int(amount)] = _errors(
                [t.utterances for t in trials]
            )
    words = np.array([sum(len(u.reference) for u in own) for own in baseline])
    return Comparison(tuple(subject.scored.speaker.id for subject in speakers), words, errors)


def _cpu_seconds() -> float:
    return sum(os.times()[:4])


def enrolment_times(system: System, model: Path, work: Path) -> dict[str, dict[int, tuple[float, float]]]:
    """Wall and CPU seconds for the first speaker: our whole command, and SphinxTrain given the cepstra."""
    subject = subjects(system, system.experiments[0], ["dev", "eval"])[0]
    command = [sys.executable, "-m", "adaptkit", "enroll", "model=pocketsphinx", f"out={work / 'out'}"]
    times: dict[str, dict[int, tuple[float, float]]] = {}
    for amount in (AMOUNTS[-1], *AMOUNTS):  # the first run compiles the kernels
        data = work / f"speaker{amount}"
        data.mkdir(exist_ok=True)
        for number, utterance in enumerate(subject.source.utterances[:amount]):
            shutil.copyfile(utterance.audio.path if utterance.audio else "", data / f"{number}.wav")
            (data / f"{number}.txt").write_text(" ".join(utterance.words), encoding="utf-8")
        speech = _sentences(subject, amount)
        for name in ("adaptkit enroll", "SphinxTrain MLLR", "SphinxTrain MAP"):
            wall, cpu = time.perf_counter(), _cpu_seconds()
            if name == "adaptkit enroll":
                subprocess.run([*command, f"data={data}"], check=True, capture_output=True)
            else:
                sphinxtrain(model, setup(system).dictionary, speech, name.split()[1].lower(), work)
            times.setdefault(name, {})[amount] = time.perf_counter() - wall, _cpu_seconds() - cpu
    return times


def _table(title: str, rows: dict[str, list[str]]) -> str:
    lines = [[title, "1 sentence", "3", "10"], ["---"] * 4, *([name, *cells] for name, cells in rows.items())]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def report(found: Comparison, times: dict[str, dict[int, tuple[float, float]]]) -> str:
    """Markdown tables of WER, of our lead over SphinxTrain, and of times."""
    systems = [name for name in dict.fromkeys(name for name, _ in found.errors) if name != "unadapted"]
    rivals = [name for name in systems if name.startswith("SphinxTrain")]
    baseline = found.errors["unadapted", 0]

    def rate(name: str, amount: int) -> str:
        if (name, amount) not in found.errors:
            return ""
        return f"{found.wer(name, amount):.1f} ({np.sum(found.errors[name, amount] > baseline)})"

    def lead(name: str, rival: str, amount: int) -> str:
        both = {(name, amount), (rival, amount)} <= found.errors.keys()
        return "{:+.1f} [{:+.1f}, {:+.1f}]".format(*found.lead(name, rival, amount)) if both else ""

    rates = {name: [rate(name, amount) for amount in AMOUNTS] for name in systems}
    pairs = [(name, rival) for name in systems if name not in rivals for rival in rivals]
    leads = {
        f"{name}, over {rival}": [lead(name, rival, amount) for amount in AMOUNTS] for name, rival in pairs
    }
    seconds = {name: ["{:.1f} / {:.1f}".format(*own[n]) for n in AMOUNTS] for name, own in times.items()}
    return "\n".join(
        [
            f"{len(found.speakers)} speakers, {found.words.sum()} words. In brackets: speakers made worse.\n",
            _table(f"WER, unadapted {found.wer('unadapted', 0):.1f}", rates),
            _table("Lead in points of WER [95% interval]", leads),
            _table("Seconds, wall / CPU", seconds),
        ]
    )


def compare(overrides: Sequence[str]) -> str:
    """Run or reuse every decode, time the enrolments, and give the report."""
    if not (_PROGRAMS / "bw").exists():
        raise InputError(f"no bw in {_PROGRAMS}: install sphinxtrain, or set $SPHINXTRAIN to its programs")
    with ExitStack() as stack:
        (system,) = open_run(stack, ["recipe=wsj", "corpus=speechocean762", "only=en_us", *overrides]).systems
        work = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=system.run.exp_dir)))
        trainable_copy(setup(system).engine.model, work / "model")
        return report(word_errors(system, work / "model"), enrolment_times(system, work / "model", work))


if __name__ == "__main__":
    print(compare(sys.argv[1:]), end="")
