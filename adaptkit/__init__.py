"""Speaker adaptation for speech recognisers.

The names in ``__all__`` are the public Python API. Every submodule is private and may change.
"""

from adaptkit._version import __version__
from adaptkit.errors import InputError

__all__ = ["InputError", "__version__"]
