"""Scoring, significance, tables and plots. Private: not part of the public API."""
