import subprocess
import sys

HEAD = "from adaptkit.runtime.compiled import kernel\n"


def test_a_cached_kernel_follows_an_edit_to_a_kernel_that_it_calls_in_another_file(tmp_path):
    (tmp_path / "outer.py").write_text(
        f"{HEAD}from inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    )

    def run(value):
        (tmp_path / "inner.py").write_text(f"{HEAD}@kernel\ndef inner():\n    return {value}\n")
        script = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
