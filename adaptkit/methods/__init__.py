"""One file per adaptation method. Private: not part of the public API."""
