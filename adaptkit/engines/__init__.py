"""Finished recognisers, ours and others', behind one interface. Private: not part of the public API."""
