"""The DTW word recogniser and spectral mapping. Private: not part of the public API."""
