"""Graphs and the compiled kernels that walk them. Private: not part of the public API."""
