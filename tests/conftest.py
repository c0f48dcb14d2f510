import os
from pathlib import Path

import pytest

from adaptkit.runtime.jobs import use_one_thread

use_one_thread()


@pytest.fixture(scope="session")
def shared():
    """The reference data: $ADAPTKIT_SHARED, or the folder `shared` beside the checkout."""
    root = Path(os.environ.get("ADAPTKIT_SHARED", Path(__file__).resolve().parents[2] / "shared"))
    if not (root / "an4").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no reference data in {root}")
    return root
