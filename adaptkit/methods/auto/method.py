"""The method's three steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from adaptkit.errors import unknown_name
from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.stats import SpeakerStats, sum_moments
from adaptkit.methods.auto.covariance import TERMS, Covariance, Space, default_weights
from adaptkit.methods.auto.guard import Verdict, cross_validate
from adaptkit.methods.auto.posterior import Observed, Posterior, discounted
from adaptkit.methods.auto.training import learn_prior
from adaptkit.methods.base import ADAPTED, Adaptation, Adapted, Method, Prior, backed_off

_STEPS = 20
_PARTS = (*TERMS, "mean", "guard", "confidence")


@dataclass(frozen=True)
class Auto(Method):
    without: str | None = None  # for ablations: terms and parts to leave out, joined by "+"

    prior_optional: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for part in self._left_out:
            if part not in _PARTS:
                raise unknown_name("part of auto", part, _PARTS)

    @property
    def _left_out(self) -> list[str]:
        return self.without.split("+") if self.without else []

    def fit_options(self) -> Mapping[str, Any]:
        return {}

    def fit(self, gaussians: Gaussians, speakers: Sequence[SpeakerStats]) -> Prior:
        return learn_prior(gaussians, speakers, default_weights(gaussians.dim))

    def _weights(self, gaussians: Gaussians, prior: Prior) -> np.ndarray:
        used = np.array([term not in self._left_out for term in TERMS])
        return prior.get("weights", default_weights(gaussians.dim)) * used[:, None]

    def _centre(self, gaussians: Gaussians, prior: Prior) -> np.ndarray:
        if "mean" in prior and "mean" not in self._left_out:
            return prior["mean"]
        return np.zeros(gaussians.means.shape, np.float32)

    def adapt(self, gaussians: Gaussians, prior: Prior, stats: SpeakerStats) -> Adaptation:
        utterances = [u for u in stats.utterances if len(u.frame)]
        if "confidence" not in self._left_out:
            utterances = [u.weighted_by_confidence() for u in utterances]
        utterances = [discounted(u) for u in utterances]
        moments = sum_moments(utterances)
        rows = moments.index
        if not gaussians.speech[rows].any():
            return Adaptation.unchanged("no speech")
        space, centre = Space(gaussians, prior), self._centre(gaussians, prior)[rows]
        covariance = Covariance(space, rows, self._weights(gaussians, prior))
        observed = Observed.of(space, moments, rows, centre)
        verdict = Verdict(1.0, 1.0, 0.0)
        if "guard" not in self._left_out:
            verdict = cross_validate(space, covariance, rows, centre, observed, utterances)
        loss = f"held-out likelihood fell by {-verdict.gain:.2f} a frame"
        if verdict.share == 0:
            return Adaptation.unchanged(loss)
        posterior = Posterior(covariance, observed, _STEPS, verdict.scale)
        status = ADAPTED if verdict.share == 1 else backed_off(f"scaled by {verdict.share:g}, as {loss}")
        arrays = {
            "rows": rows.astype(np.int32),
            "own": covariance.independent * posterior.parts(verdict.scale)[1],
            "shared": np.concatenate(covariance.project(posterior.dual(verdict.scale)), axis=None),
            "scale": verdict.scale,
            "share": verdict.share,
        }
        return Adaptation(status, {name: np.asarray(value) for name, value in arrays.items()})

    def expand(self, gaussians: Gaussians, prior: Prior, arrays: Mapping[str, np.ndarray]) -> Adapted:
        space, weights = Space(gaussians, prior), self._weights(gaussians, prior)
        everywhere = Covariance(space, np.arange(len(gaussians)), weights)
        offsets = self._centre(gaussians, prior) + everywhere.lift(everywhere.unflattened(arrays["shared"]))
        offsets[arrays["rows"]] += arrays["own"]
        return Adapted(gaussians.updated(means=gaussians.means + arrays["share"] * space.unit * offsets))
