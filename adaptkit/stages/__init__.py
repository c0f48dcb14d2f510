"""Recipe stages, which alone read the config. Private: not part of the public API."""

STAGE_NAMES = ("prepare", "features", "train", "align", "stats", "adapt", "decode", "report")
