"""Keyed artefacts, atomic writes, executors and progress. Private: not part of the public API."""
