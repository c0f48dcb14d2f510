import os
import subprocess
import sys
from pathlib import Path

from tests import tiny


def test_the_recipe_reaches_its_error_rates(shared, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [
        Path(__file__).parents[2] / "egs/an4/run.sh",
        f"corpus.root={shared / 'an4'}",
        f"exp_dir={tmp_path}",
    ]
    subprocess.run(
        [*command, "experiments.unsupervised.amounts=[all]"], env={**os.environ, "PATH": path}, check=True
    )
    totals = tiny.results(tmp_path).groupby(["experiment", "method"])[["errors", "tokens"]].sum()
    rates = totals.errors / totals.tokens
    assert set(totals.tokens) == {773}
    assert rates["unsupervised", "none"] <= 0.12
    assert rates.min() <= 0.8 * rates["unsupervised", "none"]
    assert rates["sat", "fmllr"] < rates["sat", "none"] < rates["unsupervised", "none"]
