"""Small random models, and speech drawn from them, for tests with a planted answer."""

import numpy as np

from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.stats import SpeakerStats, UtteranceStats


def random_gaussians(rng, phones=("SIL", "AA", "IY", "S", "M", "K"), states=3, mixtures=4, dim=6):
    count = len(phones) * states * mixtures
    phone = np.arange(count, dtype=np.int32) // (states * mixtures)
    return Gaussians(
        means=3 * rng.normal(size=(count, dim)),
        variances=rng.uniform(0.5, 1.5, size=(count, dim)),
        weights=np.full(count, 1 / mixtures),
        state=np.arange(count, dtype=np.int32) // mixtures,
        phone=phone,
        speech=np.array(phones)[phone] != "SIL",
        phone_names=tuple(phones),
    )


def draw_speaker(rng, gaussians, means, utterances=3, frames=200, noise=1.0, speaker="speaker"):
    """Frames from Gaussians moved to `means`, each assigned to the Gaussian that it came from."""
    drawn = []
    for _ in range(utterances):
        source = rng.integers(len(gaussians), size=frames).astype(np.int32)
        spread = noise * np.sqrt(gaussians.variances[source])
        x = (means[source] + spread * rng.normal(size=spread.shape)).astype(np.float32)
        drawn.append(
            UtteranceStats(x, np.arange(frames, dtype=np.int32), source, np.ones(frames, np.float32))
        )
    return SpeakerStats(speaker, tuple(drawn))
