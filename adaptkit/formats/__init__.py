"""Other tools' files. Private: not part of the public API."""
