"""Feature-space (constrained) MLLR: frames become ``A x + b``, and the likelihood gains ``log |det A|``.

Gales (1998), "Maximum likelihood linear transformations for HMM-based speech recognition".
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.regression import (
    SINGULAR,
    Estimate,
    Form,
    FormName,
    extended,
    first_solvable,
    forms,
    identity_transform,
    weighted_grams,
)
from adaptkit.hmm.stats import UtteranceStats
from adaptkit.runtime.compiled import vector_kernel

_ROUNDING = 1e-9  # of the objective per frame


@dataclass(frozen=True, eq=False)
class FmllrStats:
    """Sums over frames and Gaussians, with x the frame followed by a 1."""

    frames: float  # of the posteriors
    cross: np.ndarray  # (D, D + 1), row r: posterior * mean[r] / variance[r] * x
    grams: np.ndarray  # (D, D + 1, D + 1), matrix r: posterior / variance[r] * x x'

    def objective(self, transform: np.ndarray) -> float:
        """The expected log-likelihood of the transformed frames, but for a constant."""
        jacobian = self.frames * np.linalg.slogdet(transform[:, :-1])[1]
        return float(jacobian + np.sum(transform * (self.cross - self._quadratic(transform) / 2)))

    def _quadratic(self, transform: np.ndarray) -> np.ndarray:
        return np.asarray((self.grams @ transform[:, :, None])[:, :, 0])

    def gradient(self, transform: np.ndarray) -> np.ndarray:
        slope = self.cross - self._quadratic(transform)
        slope[:, :-1] += self.frames * np.linalg.inv(transform[:, :-1]).T
        return slope

    def after(self, transform: np.ndarray) -> FmllrStats:
        """Those of the transformed frames."""
        square = np.vstack([transform, np.eye(transform.shape[1])[-1]])
        return FmllrStats(self.frames, self.cross @ square.T, square @ self.grams @ square.T)

    def __add__(self, other: FmllrStats) -> FmllrStats:
        return FmllrStats(self.frames + other.frames, self.cross + other.cross, self.grams + other.grams)


@dataclass(frozen=True, eq=False)
class FmllrEstimate:
    transform: np.ndarray | None  # (D, D + 1), [A b]; None if the frames are to stay as they are
    gain: float  # in the objective over the identity, per frame
    reason: str  # why the transform is simpler than what was asked for, or missing; else empty


@vector_kernel
def _add_frame_weights(
    frame: np.ndarray,
    gaussian: np.ndarray,
    posterior: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    precision: np.ndarray,
    target: np.ndarray,
) -> None:
    for n in range(len(frame)):
        t, g = frame[n], gaussian[n]
        for d in range(means.shape[1]):
            weight = posterior[n] / variances[g, d]
            precision[t, d] += weight
            target[t, d] += weight * means[g, d]


def _frame_weights(
    gaussians: Gaussians, u: UtteranceStats, silence_weight: float
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The posteriors' sum and, for the frames that count: x, their precisions, and those times the means."""
    posterior = u.posterior * np.where(gaussians.speech[u.gaussian], 1.0, silence_weight)
    precision, target = np.zeros((2, len(u.frames), gaussians.dim))
    _add_frame_weights(
        u.frame, u.gaussian, posterior, gaussians.means, gaussians.variances, precision, target
    )
    counted = np.flatnonzero(precision[:, 0])
    return float(posterior.sum()), extended(u.frames[counted]), precision[counted], target[counted]


def accumulate_fmllr(
    gaussians: Gaussians, utterances: Sequence[UtteranceStats], silence_weight: float = 1.0
) -> FmllrStats:
    """The posteriors may come from transformed frames, but the frames here are the untransformed ones."""
    dim = gaussians.dim
    total = FmllrStats(0.0, np.zeros((dim, dim + 1)), np.zeros((dim, dim + 1, dim + 1)))
    for utterance in utterances:
        frames, x, precision, target = _frame_weights(gaussians, utterance, silence_weight)
        total += FmllrStats(frames, target.T @ x, weighted_grams(x, precision))
    return total


def gradient_at_identity(
    gaussians: Gaussians, utterance: UtteranceStats, silence_weight: float
) -> tuple[float, np.ndarray]:
    """An utterance's frames and that gradient, which needs no Gram matrix."""
    frames, x, precision, target = _frame_weights(gaussians, utterance, silence_weight)
    return frames, frames * identity_transform(gaussians.dim) + (target - precision * x[:, :-1]).T @ x


def emitted_stats(gaussians: Gaussians, occupancy: np.ndarray) -> FmllrStats:
    """Of frames that the model itself would emit, so many from each Gaussian. They give the identity."""
    rows = np.flatnonzero(occupancy)
    x, variances = extended(gaussians.means[rows]), gaussians.variances[rows]
    precision = occupancy[rows, None] / variances
    grams, diagonal = weighted_grams(x, precision), np.arange(gaussians.dim)
    grams[:, diagonal, diagonal] += precision.T @ variances
    return FmllrStats(float(occupancy.sum()), (precision * x[:, :-1]).T @ x, grams)


@vector_kernel
def _update_rows(
    inverse_grams: np.ndarray, least_squares: np.ndarray, frames: float, sweeps: int, mirror: bool
) -> np.ndarray:
    """From the identity, maximise over each row in turn: ``row = (alpha * cofactors + cross) G^-1``."""
    dim = len(least_squares)
    transform = np.eye(dim, dim + 1)
    cofactors = np.eye(dim)  # the transposed inverse of A, which is its cofactors up to scale
    direction, step, own = np.empty(dim + 1), np.empty(dim + 1), np.empty(dim)
    for _ in range(sweeps):
        for r in range(dim):
            own[:] = cofactors[r]
            for i in range(dim + 1):
                total = 0.0
                for j in range(dim):
                    total += inverse_grams[r, i, j] * own[j]
                direction[i] = total
            a = b = 0.0
            for j in range(dim):
                a += own[j] * direction[j]
                b += own[j] * least_squares[r, j]
            # Of the roots of a alpha^2 + b alpha = frames, the one nearer 0 gives the higher objective.
            root = np.sqrt(b * b + 4 * a * frames)
            alpha = 2 * frames / (b - root if mirror and b < 0 else b + root)
            for j in range(dim + 1):
                step[j] = alpha * direction[j] + least_squares[r, j] - transform[r, j]
                transform[r, j] += step[j]
            for i in range(dim):  # Sherman-Morrison; the determinant grew by the factor alpha * a + b
                total = 0.0
                for j in range(dim):
                    total += cofactors[i, j] * step[j]
                total /= alpha * a + b
                for j in range(dim):
                    cofactors[i, j] -= total * own[j]
    return transform


def maximise(stats: FmllrStats, form: Form, sweeps: int) -> np.ndarray | None:
    dim = len(stats.cross)
    if form.width == 0:
        shift = form.solve(stats.grams, stats.cross - stats.grams[np.arange(dim), np.arange(dim)])
        return None if shift is None else identity_transform(dim) + shift
    units = np.broadcast_to(np.eye(dim + 1)[:, None], (dim + 1, dim, dim + 1))
    solved = form.solve(stats.grams, np.concatenate([units, stats.cross[None]]))
    if solved is None:
        return None
    inverse_grams = np.ascontiguousarray(solved[:-1].swapaxes(0, 1))
    # A few frames can be likelier with a feature's sign reversed, but no speaker is.
    return _update_rows(inverse_grams, np.ascontiguousarray(solved[-1]), stats.frames, sweeps, form.width > 1)


def estimate_fmllr(
    gaussians: Gaussians,
    utterances: Sequence[UtteranceStats],
    *,
    transform: FormName = "full",
    blocks: int = 1,
    silence_weight: float = 0.0,
    frames_per_parameter: float = 12.5,
    sweeps: int = 40,
    previous: np.ndarray | None = None,
    top_up: float = 0.0,
) -> FmllrEstimate:
    """The transform of the utterances' frames, in the richest form that they support.

    The default threshold asks 500 frames for a full transform of 39 dimensions. An update that lowers the
    objective is refused: in favour of ``previous`` if that is given and better, else of a simpler form.
    With under ``top_up`` frames, the rest are the model's own, which draw the transform toward the identity.
    """
    stats = accumulate_fmllr(gaussians, utterances, silence_weight)
    if 0 < stats.frames < top_up:
        heard = sum(np.bincount(u.gaussian, u.posterior, len(gaussians)) for u in utterances)
        heard *= np.where(gaussians.speech, 1.0, silence_weight)
        stats += emitted_stats(gaussians, (top_up - stats.frames) * heard / np.sum(heard))
    unadapted = stats.objective(identity_transform(gaussians.dim))

    def gain(candidate: np.ndarray) -> float:
        return (stats.objective(candidate) - unadapted) / stats.frames

    def solve(form: Form) -> Estimate:
        found = maximise(stats, form, sweeps)
        if found is None or not np.isfinite(found).all():
            return SINGULAR
        return Estimate(found) if gain(found) >= -_ROUNDING else Estimate(None, "a lower objective")

    best = first_solvable(forms(transform, blocks, gaussians.dim), stats.frames, frames_per_parameter, solve)
    if best.transform is None:
        return FmllrEstimate(None, 0.0, best.reason)
    if previous is not None and gain(previous) > gain(best.transform) + _ROUNDING:
        return FmllrEstimate(previous, gain(previous), "the update lowered the objective")
    return FmllrEstimate(best.transform, gain(best.transform), best.reason)
