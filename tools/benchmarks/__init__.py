"""Measurements of speed and memory. tools/benchmark runs them."""
