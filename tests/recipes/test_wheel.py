import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests import tiny


def test_the_wheel_holds_the_config_and_the_reports_template(finished, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}"]
    subprocess.run(build, cwd=Path(__file__).parents[2], check=True, capture_output=True)
    (wheel,) = tmp_path.glob("adaptkit_asr-*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    code = "import sys, adaptkit.cli as cli; print(cli.__file__); sys.exit(cli.main())"
    (finished / "results/report.html").unlink()
    done = subprocess.run(
        [sys.executable, "-c", code, "run", *tiny.TINY, f"exp_dir={finished}", "stage=7"],
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert (finished / "results/report.html").exists()
