"""Speaker adaptation for speech recognisers.

The names in ``__all__`` are the public Python API. Every submodule is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from adaptkit._version import __version__
from adaptkit.errors import InputError

if TYPE_CHECKING:
    from adaptkit.enrolment.enrol import Enrolment, enroll
    from adaptkit.enrolment.model import Alignment, Model, load_model
    from adaptkit.enrolment.priors import fit_prior
    from adaptkit.formats.ctm import Interval

__all__ = [
    "Alignment",
    "Enrolment",
    "InputError",
    "Interval",
    "Model",
    "__version__",
    "enroll",
    "fit_prior",
    "load_model",
]

# These load on first use, which keeps `import adaptkit` and `adaptkit --help` instant.
_MODULES = {
    "Alignment": "enrolment.model",
    "Enrolment": "enrolment.enrol",
    "Interval": "formats.ctm",
    "Model": "enrolment.model",
    "enroll": "enrolment.enrol",
    "fit_prior": "enrolment.priors",
    "load_model": "enrolment.model",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'adaptkit' has no attribute '{name}'")
    return getattr(importlib.import_module(f"adaptkit.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
