"""Lexicons, n-grams and grammars. Private: not part of the public API."""
