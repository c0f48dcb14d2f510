"""Our methods beside SphinxTrain's MLLR and MAP on PocketSphinx's en-us model, decoded by PocketSphinx.

The set-up is the wsj recipe's experiment ``en_us`` on speechocean762, with its development speakers added.
Nothing is tuned here. A time is one speaker's, from cepstra to the adapted model; SphinxTrain's holds the
reading and writing of the model, and ours holds the opening of PocketSphinx's aligner.
"""

from __future__ import annotations

import itertools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from adaptkit.engines.adaptation import Adapter, Speech
from adaptkit.engines.sphinx import pocket
from adaptkit.engines.sphinx.model import SphinxModel, write_sphinx_model
from adaptkit.errors import InputError
from adaptkit.formats.sphinx_binary import write_array
from adaptkit.formats.sphinx_mdef import write_mdef
from adaptkit.hmm.listener import Transcript
from adaptkit.report.results import Recognised
from adaptkit.report.scoring import count_errors
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.store import make_key
from adaptkit.stages.context import System
from adaptkit.stages.runner import open_run
from adaptkit.stages.settings import Setting, candidates
from adaptkit.stages.sphinx.experiments import (
    Plan,
    baseline_plans,
    cell_plans,
    decode_trials,
    prior_keys,
    recognised,
)
from adaptkit.stages.sphinx.speech import Subject, setup, subjects
from tools.benchmarks.timing import Cost, Errors, Row, fastest_cost, time_adaptkit, time_once

_RIVALS = {1: ("mllr",), 3: ("mllr", "map"), 10: ("mllr", "map")}  # by the number of sentences
_TIMED_SPEAKERS = 4
_PROGRAMS = Path(os.environ.get("SPHINXTRAIN", "/usr/lib/sphinxtrain"))  # where Debian installs them
_PARAMETERS = {"mean": "means", "var": "variances", "mixw": "mixture_weights", "tmat": "transition_matrices"}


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


def _our_errors(system: System, plans: Sequence[Plan], amount: int) -> np.ndarray:
    return _errors([trial.utterances for trial in decode_trials(system, plans, "", str(amount), 0)])


def _each(function: Callable[[Subject], object], speakers: Sequence[Subject]) -> Cost:
    timed = speakers[:_TIMED_SPEAKERS]
    cost, _ = time_once(lambda: [function(subject) for subject in timed])
    return Cost(cost.seconds / len(timed), (cost.cpu_seconds or 0) / len(timed))


def _our_time(system: System, speakers: Sequence[Subject], setting: Setting, amount: int) -> Cost:
    priors = [system.store.load(key).arrays for key in prior_keys(system, setting)]
    engine, adapter = setup(system).engine, Adapter(setting.method, priors, setting.stage.iterations)

    def adapt(subject: Subject) -> None:
        engine.release()
        said = ((c, Transcript(tuple(filter(engine.knows, w)))) for c, w in _sentences(subject, amount))
        adapter.adapt(engine, Speech("", tuple(filter(None, itertools.starmap(engine.align, said)))))

    adapt(speakers[0])  # compiles the kernels
    return _each(adapt, speakers)


def _rival(
    system: System, speakers: Sequence[Subject], model: Path, method: str, amount: int
) -> tuple[np.ndarray, Cost]:
    def adapt(subject: Subject) -> None:
        with tempfile.TemporaryDirectory() as work:
            sphinxtrain(model, setup(system).dictionary, _sentences(subject, amount), method, Path(work))

    tasks = [(subject, model, method, amount) for subject in speakers]
    heard = zip(speakers, system.jobs.map(_decode_rival, tasks, "SphinxTrain"), strict=True)
    return _errors([recognised(system, *each) for each in heard]), _each(adapt, speakers)


def _enrolment(subject: Subject, work: Path) -> Row:
    (data := work / "speaker").mkdir()
    for number, utterance in enumerate(subject.source.utterances):
        shutil.copyfile(utterance.audio.path if utterance.audio else "", data / f"{number}.wav")
        (data / f"{number}.txt").write_text(" ".join(utterance.words), encoding="utf-8")
    command = ["enroll", "model=pocketsphinx", f"data={data}", f"out={work / 'enrolled'}"]
    task = f"en-us: the whole of adaptkit enroll, {len(subject.source.utterances)} sentences"
    return Row(task, fastest_cost(lambda: time_adaptkit(command, work)))


def compare(work: Path, overrides: Sequence[str]) -> Iterator[Row]:
    """With ``exp_dir=`` among the overrides, the decodes in that folder are reused. No time is."""
    if not (_PROGRAMS / "bw").exists():
        raise InputError(f"no bw in {_PROGRAMS}: install sphinxtrain, or set $SPHINXTRAIN to its programs")
    recipe = ["recipe=wsj", "corpus=speechocean762", "only=en_us", f"exp_dir={work / 'exp'}", *overrides]
    work.mkdir()
    with ExitStack() as stack:
        (system,) = open_run(stack, recipe).systems
        trainable_copy(setup(system).engine.model, model := work / "model")
        (experiment,) = system.experiments
        speakers = subjects(system, experiment, ["dev", "eval"])
        words = np.array([sum(len(u.words) for u in subject.scored.utterances) for subject in speakers])
        unadapted = _our_errors(system, baseline_plans(speakers), 0)
        settings = [(candidates(row)[0], row) for row in experiment.rows]
        for amount, methods in _RIVALS.items():
            rivals = {method: _rival(system, speakers, model, method, amount) for method in methods}
            for setting, row in settings:
                task = f"en-us, {amount} sentence(s): {setting.name}, {setting.label(row)}"
                ours = _our_errors(system, cell_plans(system, speakers, setting, str(amount), 0), amount)
                cost = _our_time(system, speakers, setting, amount)
                yield Row(task, cost, "no adaptation", None, Errors(words, ours, unadapted))
                for method, (errors, theirs) in rivals.items():
                    peer = f"SphinxTrain's {method.upper()}"
                    yield Row(task, cost, peer, theirs, Errors(words, ours, errors))
        yield _enrolment(speakers[0], work)
