"""One preparer per corpus. Private: not part of the public API."""
