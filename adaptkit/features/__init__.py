"""Acoustic front ends. Private: not part of the public API."""
