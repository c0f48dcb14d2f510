"""Where jobs run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from adaptkit.runtime.jobs import Jobs, available_cores


@contextmanager
def open_jobs(config: Mapping[str, Any], count: int | None, exp_dir: Path) -> Iterator[Jobs]:
    with closing(Jobs(count or available_cores())) as jobs:
        yield jobs
