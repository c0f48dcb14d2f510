"""Between Kaldi's ``final.mdl`` and ``tree`` and an AcousticModel, both ways."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adaptkit.errors import file_error
from adaptkit.formats.kaldi_model import (
    NO_PDF,
    Hmm,
    KaldiModel,
    Mixtures,
    TopologyState,
    TransitionModel,
    read_model,
)
from adaptkit.formats.kaldi_tree import PDF_CLASS_KEY, KaldiTree, Node, Split, Table, read_tree
from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.model import CENTRE, LEAF, PDF_CLASS, AcousticModel, ContextTree, PhoneSet, base_phone

_SILENCE_NAMES = ("sil", "sp", "sile", "pau")
_NONSPEECH_NAME = re.compile(r"sil|sile|sp|pau|spn|nsn|lau|noise|oov|unk|[<\[+].+[>\]+]", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class TransitionIds:
    """What each of Kaldi's N transition ids stands for. They count from 1, so entry 0 of each array is -1."""

    hmm_state: np.ndarray  # (N + 1,) int32, the row of AcousticModel.hmm_states that the transition leaves
    destination: np.ndarray  # (N + 1,) int32, the place in the phone's HMM that it goes to
    pdf: np.ndarray  # (N + 1,) int32, the tied state

    @staticmethod
    def of(model: TransitionModel) -> TransitionIds:
        arcs = [
            (row, destination, pdf)
            for row, (phone, place, pdf) in enumerate(model.triples.tolist())
            for destination, _ in model.hmm(phone)[place].transitions
        ]
        return TransitionIds(*np.array([(-1, -1, -1), *arcs], np.int32).T.copy())


@dataclass(frozen=True, eq=False)
class ImportedModel:
    model: AcousticModel
    transition_ids: TransitionIds
    stored: KaldiModel

    def with_gaussians(self, gaussians: Gaussians) -> KaldiModel:
        """The stored model with other Gaussians. Its transition ids stay, so its graphs still serve."""
        return dataclasses.replace(self.stored, mixtures=_export_mixtures(gaussians))


def _import_phones(
    model: TransitionModel, names: Mapping[int, str], nonspeech: Collection[int], silence: int
) -> PhoneSet:
    count, places = max(model.hmm_of_phone) + 1, max(len(hmm) for hmm in model.hmms) - 1
    pdf_class, topology = np.full((count, places), -1, np.int32), np.zeros((count, places, places + 1))
    for phone in model.hmm_of_phone:
        for place, state in enumerate(model.hmm(phone)[:-1]):
            pdf_class[phone, place] = state.pdf_class
            for destination, probability in state.transitions:
                topology[phone, place, destination] += probability
    speech = np.array([phone in model.hmm_of_phone and phone not in nonspeech for phone in range(count)])
    listed = ("<eps>", *(names.get(phone, f"<unused{phone}>") for phone in range(1, count)))
    return PhoneSet(listed, speech, silence, pdf_class, topology)


def _import_tree(tree: KaldiTree, phones: PhoneSet) -> ContextTree:
    nodes: list[tuple[int, int, int, int]] = []  # key, question, yes, no
    questions: dict[tuple[int, ...], int] = {(): 0}

    def add(*node: int) -> int:
        nodes.append((node[0], node[1], node[2], node[3]))
        return len(nodes) - 1

    def ask(position: int, values: tuple[int, ...], yes: int, no: int) -> int:
        key = PDF_CLASS if position == PDF_CLASS_KEY else CENTRE + position - tree.centre
        return add(key, questions.setdefault(values, len(questions)), yes, no)

    def convert(node: Node) -> int:
        if isinstance(node, Split):
            return ask(node.key, node.values, convert(node.yes), convert(node.no))
        if isinstance(node, Table):  # a chain of questions, with the last child for every other value
            chain = None
            for value, child in reversed(list(enumerate(node.children))):
                if child is not None:
                    chain = (
                        convert(child) if chain is None else ask(node.key, (value,), convert(child), chain)
                    )
            return convert(None) if chain is None else chain
        return add(LEAF, 0, 0 if node is None else node, 0)

    top = convert(tree.root)
    size = max(phones.pdf_class.shape)
    answers = np.zeros((len(questions), size), bool)
    for row, values in zip(answers, questions, strict=True):
        row[[value for value in values if 0 <= value < size]] = True
    key, question, yes, no = np.array(nodes, np.int32).T.copy()
    root = np.full(len(phones.names), top, np.int32)
    while len(asked := np.flatnonzero(key[root] == CENTRE)):
        at = root[asked]
        root[asked] = np.where(answers[question[at], asked], yes[at], no[at])
    return ContextTree(root, key, question, yes, no, answers)


def import_gaussians(mixtures: Mixtures, triples: np.ndarray, phones: PhoneSet) -> Gaussians:
    sizes = np.diff(mixtures.offsets)
    state = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    owner = np.full(len(sizes), phones.silence)  # a pdf that several phones share counts as the first one's
    pdfs, first = np.unique(triples[:, 2], return_index=True)
    owner[pdfs] = triples[first, 0]
    bases = [base_phone(name) for name in phones.names]
    names = tuple(dict.fromkeys(bases[1:]))
    base = np.array([0, *map(names.index, bases[1:])], np.int32)
    variances = 1 / mixtures.inv_vars.astype(np.float64)
    means, weights = mixtures.means_invvars * variances, mixtures.weights.astype(np.float64)
    return Gaussians(means, variances, weights, state, base[owner][state], phones.speech[owner][state], names)


def import_model(
    model_path: Path,
    tree_path: Path,
    phone_names: Mapping[int, str],
    nonspeech: Collection[int] | None = None,
    silence: int | None = None,
) -> ImportedModel:
    """Read a model and its tree. Unless given, silence and noise phones are known by their usual names."""
    stored, tree = read_model(model_path), read_tree(tree_path)
    transitions = stored.transitions
    if tree.centre > 1 or tree.width - tree.centre > 2:
        raise file_error(tree_path, f"its context of {tree.width} phones is wider than a triphone")
    known = sorted(transitions.hmm_of_phone)
    if unnamed := [phone for phone in known if phone not in phone_names]:
        raise file_error(model_path, f"its phone {unnamed[0]} is not in phones.txt")
    if nonspeech is None:
        nonspeech = [phone for phone in known if _NONSPEECH_NAME.fullmatch(base_phone(phone_names[phone]))]
    if silence is None:
        by_name = {phone_names[phone].lower(): phone for phone in known}
        silence = next((by_name[n] for n in _SILENCE_NAMES if n in by_name), min(nonspeech, default=0))
    if silence not in known:
        raise file_error(model_path, "no phone is named like silence: give its number in phones/silence.csl")

    phones = _import_phones(transitions, phone_names, nonspeech, silence)
    ids, context = TransitionIds.of(transitions), _import_tree(tree, phones)
    leaves, pdfs = np.unique(context.yes[context.key == LEAF]), len(stored.mixtures.offsets) - 1
    if not np.array_equal(leaves, np.arange(pdfs)):
        raise file_error(tree_path, f"its {len(leaves)} leaves are not the {pdfs} pdfs of {model_path.name}")
    probabilities = np.zeros((len(transitions.triples), phones.topology.shape[2]))
    chances = np.exp(transitions.log_probs[1:].astype(np.float64))
    np.add.at(probabilities, (ids.hmm_state[1:], ids.destination[1:]), chances)
    gaussians = import_gaussians(stored.mixtures, transitions.triples, phones)
    model = AcousticModel(phones, context, transitions.triples, probabilities, gaussians)
    return ImportedModel(model, ids, stored)


def _export_mixtures(gaussians: Gaussians) -> Mixtures:
    precisions = 1 / gaussians.variances
    return Mixtures.of(gaussians.state_offsets, gaussians.weights, gaussians.means * precisions, precisions)


def export_model(model: AcousticModel) -> KaldiModel:
    """Transition ids run over the HMM states in order, and within one over its destinations in order."""
    phones = model.phones
    hmms: dict[Hmm, int] = {}
    hmm_of_phone = {}
    for phone in np.flatnonzero(phones.num_states).tolist():
        states = [
            TopologyState(int(pdf_class), tuple((int(to), float(row[to])) for to in np.flatnonzero(row)))
            for pdf_class, row in zip(phones.pdf_class[phone], phones.topology[phone], strict=True)
            if pdf_class >= 0
        ]
        hmm_of_phone[phone] = hmms.setdefault((*states, TopologyState(NO_PDF, ())), len(hmms))
    allowed = phones.topology[model.hmm_states[:, 0], model.hmm_states[:, 1]] > 0
    log_probs = np.log(np.maximum(np.append(1.0, model.transitions[allowed]), np.finfo(np.float32).tiny))
    transitions = TransitionModel(tuple(hmms), hmm_of_phone, model.hmm_states, log_probs.astype(np.float32))
    return KaldiModel(transitions, _export_mixtures(model.gaussians))


def export_tree(model: AcousticModel) -> KaldiTree:
    """Always of triphone width, even if it asks nothing about neighbours."""
    tree, phones = model.tree, model.phones

    def convert(node: int) -> Node:
        if tree.key[node] == LEAF:
            return int(tree.yes[node])
        key = PDF_CLASS_KEY if tree.key[node] == PDF_CLASS else int(tree.key[node])
        values = tuple(np.flatnonzero(tree.answers[tree.question[node]]).tolist())
        return Split(key, values, convert(tree.yes[node]), convert(tree.no[node]))

    modelled = np.flatnonzero(phones.num_states)

    def choose(roots: np.ndarray) -> Node:
        if len(roots) == 1:
            return convert(roots[0])
        first, second = np.array_split(roots, 2)
        values = tuple(modelled[np.isin(tree.root[modelled], first)].tolist())
        return Split(CENTRE, values, choose(first), choose(second))

    return KaldiTree(3, CENTRE, choose(np.unique(tree.root[modelled])))
