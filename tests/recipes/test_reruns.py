"""Whatever happens to a run, the next one gives the undisturbed results and redoes only what is missing."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests import tiny


def same_results(folder, reference):
    return (folder / "results/results.csv").read_bytes() == (reference / "results/results.csv").read_bytes()


def forget(folder, *kinds):
    for kind in kinds:
        shutil.rmtree(folder / "store" / kind)
    shutil.rmtree(folder / "results")


def wait_for(condition, process):
    deadline = time.monotonic() + 600
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def settled(finished):
    """A copy has new paths for its audio, and so new keys, until it has run once."""
    tiny.run(finished)
    return finished


def test_a_rerun_writes_nothing_and_an_option_redoes_only_its_method(reference, settled):
    before = tiny.stored(settled)
    tiny.run(settled)
    assert tiny.stored(settled) == before
    assert same_results(settled, reference)

    tiny.run(settled, "method.mllr.blocks=3")
    after = tiny.stored(settled)
    assert before.items() <= after.items()
    made = sorted(path.parent.name for path in after.keys() - before.keys())
    assert made == 4 * ["adaptation"] + 4 * ["hypotheses"]  # two speakers at two amounts
    assert set(tiny.results(settled).query("method == 'mllr'").setting) == {"blocks=3"}

    for path in list(after):
        if path.parent.name not in ("features", "manifests"):
            (settled / path).write_bytes((settled / path).read_bytes()[:-30])
    tiny.run(settled)
    assert same_results(settled, reference)


def test_killed_and_interrupted_runs_are_resumed_with_any_number_of_jobs(reference, tmp_path):
    kept = {}
    for kind, blow in (
        ("features", signal.SIGKILL),
        ("model", signal.SIGINT),
        ("adaptation", signal.SIGKILL),
    ):
        process = tiny.start(tmp_path, "nj=2", start_new_session=True)
        wait_for(lambda kind=kind: any(tmp_path.glob(f"store/{kind}/*.npz")), process)
        os.kill(process.pid, blow)
        message = process.communicate(timeout=120)[1]  # returns only when the workers have gone too
        if blow == signal.SIGINT:
            assert process.returncode == 1
            assert "run again to continue" in message and "Traceback" not in message
        assert kept.items() <= tiny.stored(tmp_path).items()
        kept = tiny.stored(tmp_path)
    tiny.run(tmp_path, "nj=3")
    assert kept.items() <= tiny.stored(tmp_path).items()
    assert same_results(tmp_path, reference)
    assert not list(tmp_path.rglob("*.partial"))


def test_a_full_disk_gives_one_message_and_loses_nothing(reference, settled):
    forget(settled, "model", "hypotheses", "words")
    full = tiny.start(
        settled, "nj=1", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))
    )
    message = full.communicate(timeout=300)[1]
    assert full.returncode == 1
    assert message.splitlines()[-1].startswith(f"adaptkit: error: {settled}") and "Traceback" not in message
    tiny.run(settled)
    assert same_results(settled, reference)


def test_two_runs_can_share_a_folder(reference, tmp_path):
    runs = [tiny.start(tmp_path, "nj=1") for _ in range(2)]
    messages = [run.communicate(timeout=600)[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0], messages
    assert same_results(tmp_path, reference)


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(reference, tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=0, processes=True, **local) as cluster, Client(cluster) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
        ]
        command += [
            "--host=127.0.0.1",
            "--nthreads=1",
            "--no-dashboard",
            f"--local-directory={tmp_path / 'dask'}",
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            process = tiny.start(tmp_path, "executor=dask", f"executor.address={cluster.scheduler_address}")
            log = tmp_path / "log/train.log"
            wait_for(lambda: log.exists() and "iteration 2" in log.read_text(), process)
            workers[0].kill()
            message = process.communicate(timeout=600)[1]
            assert process.returncode == 0, message
            assert len(client.nthreads()) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert same_results(tmp_path, reference)
