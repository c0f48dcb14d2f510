"""Weighted least squares for an affine transform ``[A b]``, which diagonal covariances split into D rows.

MLLR and fMLLR share the Gram matrices, the forms that A can take, and the order in which those back off.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adaptkit.errors import InputError
from adaptkit.runtime.compiled import vector_kernel

FormName = Literal["full", "diagonal", "bias"]

_CHUNK = 256  # rows whose outer products are held at once, so that they stay in the cache
_SMALLEST_PIVOT = 1e-9  # a regressor is redundant if the others explain all but this share of it


def identity_transform(dim: int) -> np.ndarray:
    return np.eye(dim, dim + 1)


def extended(points: np.ndarray) -> np.ndarray:
    """(n, D + 1) float64: each point with a 1 after it."""
    return np.column_stack([points, np.ones(len(points))])


def transformed(transform: np.ndarray, points: np.ndarray) -> np.ndarray:
    """``A x + b`` for each row x."""
    return points @ transform[:, :-1].T + transform[:, -1]


@vector_kernel
def _pack_outer_products(regressors: np.ndarray, packed: np.ndarray) -> None:
    for k in range(len(regressors)):
        x, start = regressors[k], 0
        for i in range(len(x)):
            row = packed[k, start : start + i + 1]
            for j in range(i + 1):
                row[j] = x[i] * x[j]
            start += i + 1


def weighted_grams(regressors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For (K, n) regressors x and (K, D) weights w, the (D, n, n) sums over k of ``w[k, r] x[k] x[k]'``."""
    size = regressors.shape[1]
    lower = np.tril_indices(size)
    packed = np.empty((min(_CHUNK, len(regressors)), len(lower[0])))
    sums = np.zeros((weights.shape[1], len(lower[0])))
    for start in range(0, len(regressors), _CHUNK):
        chunk = np.ascontiguousarray(regressors[start : start + _CHUNK])
        _pack_outer_products(chunk, packed)
        sums += weights[start : start + _CHUNK].T @ packed[: len(chunk)]
    place = np.empty((size, size), np.intp)
    place[lower] = place[lower[::-1]] = np.arange(len(lower[0]))
    return np.take(sums, place, axis=1)


@vector_kernel
def _cholesky_solve(grams: np.ndarray, sides: np.ndarray, smallest_pivot: float) -> bool:
    size = grams.shape[1]
    factor = np.zeros((size, size))
    for r in range(len(grams)):
        for i in range(size):
            for j in range(i + 1):
                rest = grams[r, i, j]
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                if j < i:
                    factor[i, j] = rest / factor[j, j]
                elif rest > smallest_pivot * abs(grams[r, i, i]):
                    factor[i, i] = np.sqrt(rest)
                else:
                    return False
        for side in range(sides.shape[1]):
            x = sides[r, side]
            for i in range(size):
                rest = x[i]
                for k in range(i):
                    rest -= factor[i, k] * x[k]
                x[i] = rest / factor[i, i]
            for i in range(size - 1, -1, -1):
                solved = x[i] = x[i] / factor[i, i]
                for k in range(i):
                    x[k] -= factor[i, k] * solved
    return True


def solve_rows(grams: np.ndarray, sides: np.ndarray) -> np.ndarray | None:
    """Solve (D, n, n) symmetric systems for (..., D, n) right-hand sides. None if any is nearly singular."""
    if not (np.isfinite(grams).all() and np.isfinite(sides).all()):
        return None
    solutions = np.array(sides.reshape(-1, *sides.shape[-2:]).swapaxes(0, 1), np.float64, order="C")
    if not _cholesky_solve(np.ascontiguousarray(grams), solutions, _SMALLEST_PIVOT):
        return None
    return solutions.swapaxes(0, 1).reshape(sides.shape)


@dataclass(frozen=True)
class Form:
    """Which entries of A are free: diagonal blocks of this width. With width 0, A is the identity."""

    name: str
    width: int

    @property
    def parameters(self) -> int:
        """In one row, the shift included."""
        return self.width + 1

    def solve(self, grams: np.ndarray, sides: np.ndarray) -> np.ndarray | None:
        """Like ``solve_rows``, with the entries that are not free held at 0."""
        dim = len(grams)
        if self.width == dim:
            return solve_rows(grams, sides)
        rows = np.arange(dim)[:, None]
        block = rows - rows % max(self.width, 1) + np.arange(self.width)
        free = np.column_stack([block, np.full(dim, dim)])
        part = solve_rows(grams[rows[:, None], free[:, :, None], free[:, None, :]], sides[..., rows, free])
        if part is None:
            return None
        solutions = np.zeros(sides.shape)
        solutions[..., rows, free] = part
        return solutions


def forms(name: FormName, blocks: int, dim: int) -> list[Form]:
    """The form asked for, then each simpler one. A full matrix backs off to three blocks, or else two."""
    if name != "full":
        return [Form("diagonal", 1), Form("bias", 0)][name == "bias" :]
    if dim % blocks:
        raise InputError(f"blocks={blocks}: {dim} feature dimensions do not make {blocks} equal blocks")
    counts = [blocks] if blocks > 1 else [1, *[n for n in (3, 2) if dim % n == 0 and dim > n][:1]]
    matrices = [Form("full" if n == 1 else f"{n}-block", dim // n) for n in counts]
    return [*matrices, *forms("diagonal", 1, dim)]


@dataclass(frozen=True, eq=False)
class Estimate:
    transform: np.ndarray | None  # (..., D, D + 1); None if not even a bias could be estimated
    reason: str = ""  # why it is simpler than what was asked for, or missing


def first_solvable(
    ladder: Sequence[Form], frames: float, frames_per_parameter: float, solve: Callable[[Form], Estimate]
) -> Estimate:
    """The estimate in the first form that has enough frames and for which ``solve`` finds a transform."""
    if frames <= 0:
        return Estimate(None, "no speech")
    cause = ""
    for form in ladder:
        starved = frames < frames_per_parameter * form.parameters
        found = Estimate(None, "too little speech") if starved else solve(form)
        if found.transform is not None:
            return Estimate(found.transform, cause and f"{cause}, so {form.name}")
        cause = cause or f"{found.reason} for a {form.name} transform"
    return Estimate(None, f"{found.reason} for a {form.name} transform")


SINGULAR = Estimate(None, "singular statistics")
