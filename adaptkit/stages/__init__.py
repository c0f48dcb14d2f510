"""Recipe stages: they alone read the config and know the experiment folder. Private: not part of the public API."""

STAGE_NAMES = ("prepare", "features", "train", "align", "stats", "adapt", "decode", "report")
