import subprocess
import sys


def test_a_kernel_is_recompiled_when_a_file_that_it_calls_changes(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from lrframe.oracle import kernel\nfrom inner import part\n@kernel\ndef whole():\n "
        "   return part()\nprint(whole())\n"
    )
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(
            f"from lrframe.oracle import inlined\n@inlined\ndef part():\n    return {value}\n"
        )
        done = subprocess.run(
            [sys.executable, "-c", "import outer"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.stdout.strip() == value
