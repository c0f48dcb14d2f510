"""Adapting a model that a user already has. Private: the public names are in ``adaptkit.__all__``."""
