"""Where jobs run: on this machine, on an existing Dask cluster, or on a batch queue through dask-jobqueue."""

from __future__ import annotations

import importlib
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from adaptkit._version import __version__
from adaptkit.errors import InputError
from adaptkit.runtime.jobs import Jobs, available_cores
from adaptkit.runtime.options import Positive, PositiveInt, parse_options
from adaptkit.stages.config import merged

_QUEUES = {"slurm": "SLURMCluster", "sge": "SGECluster", "pbs": "PBSCluster"}


@dataclass(frozen=True)
class _Options:
    """conf/executor/*.yaml explains each."""

    name: Literal["local", "dask", "slurm", "sge", "pbs"]
    address: str | None = None
    timeout: Positive = 30
    workers: PositiveInt = 1
    memory: str = "4GB"
    walltime: str = "04:00:00"
    queue: str | None = None
    account: str | None = None
    extra: dict[str, Any] = field(default_factory=dict)


def _extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"this executor needs {module}: install adaptkit with its 'cluster' extra") from None


def _queue_cluster(options: _Options, workers: int, exp_dir: Path) -> Any:
    cls = getattr(_extra("dask_jobqueue"), _QUEUES[options.name])
    if shutil.which(cls.job_cls.submit_command) is None:
        raise InputError(
            f"executor={options.name} needs the command {cls.job_cls.submit_command} on the PATH"
        )
    account = {"project" if options.name == "sge" else "account": options.account} if options.account else {}
    settings = {
        "cores": 1,
        "processes": 1,
        "memory": options.memory,
        "walltime": options.walltime,
        "queue": options.queue,
        "job_name": "adaptkit",
        "log_directory": str(exp_dir / "log" / "workers"),
        "scheduler_options": {"dashboard_address": None},
    }
    cluster = cls(**merged(settings | account, options.extra))
    cluster.scale(jobs=workers)
    return cluster


def _probe(marker: Path) -> tuple[str, bool]:
    return importlib.import_module("adaptkit").__version__, marker.exists()


def _check_workers(client: Any, options: _Options, exp_dir: Path) -> None:
    """Before any work: there is a worker, and every one has this version and sees the folder."""
    try:
        client.wait_for_workers(1, timeout=options.timeout)
    except TimeoutError:
        raise InputError(
            f"no worker joined the cluster within executor.timeout={options.timeout:g} s"
        ) from None
    marker = exp_dir / f".{uuid.uuid4().hex}.probe"
    marker.touch()
    try:
        answers = client.run(_probe, marker)
    except ImportError:
        raise InputError("the cluster's workers cannot import adaptkit: install it where they run") from None
    finally:
        marker.unlink()
    for worker, (version, shared) in answers.items():
        if version != __version__:
            raise InputError(f"worker {worker} has adaptkit {version}, not {__version__}")
        if not shared:
            raise InputError(f"worker {worker} cannot see {exp_dir}: exp_dir must be on a shared file system")


@contextmanager
def open_jobs(config: Mapping[str, Any], count: int | None, exp_dir: Path) -> Iterator[Jobs]:
    options = parse_options(_Options, config, "executor")
    with ExitStack() as stack:
        if options.name == "local":
            yield stack.enter_context(closing(Jobs(count or available_cores())))
            return
        if options.name != "dask":
            count = count or options.workers
            target = stack.enter_context(_queue_cluster(options, count, exp_dir))
        elif (target := options.address) is None:
            raise InputError("executor=dask needs executor.address, such as tcp://127.0.0.1:8786")
        try:
            client = stack.enter_context(_extra("distributed").Client(target, timeout=options.timeout))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {target}: {error}") from None
        _check_workers(client, options, exp_dir)
        yield Jobs(count or sum(client.nthreads().values()), client.get_executor(pure=False))
