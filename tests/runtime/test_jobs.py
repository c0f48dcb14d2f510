import os
from contextlib import closing

import pytest

from adaptkit.runtime.jobs import Jobs


def test_a_worker_that_dies_gives_one_message():
    with closing(Jobs(2)) as jobs, pytest.raises(OSError, match="a job's process was killed"):
        jobs.run(os._exit, [1, 1])
