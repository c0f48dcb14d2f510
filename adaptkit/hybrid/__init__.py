"""The speaker-sensitive ANN/HMM recogniser. Private: not part of the public API."""
