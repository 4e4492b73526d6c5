"""Runs the examples of the README and the manual, and writes their output back into the pages.

A page's blocks run in order, in an empty folder:

- a `python` block is executed, and each line of an `sh` block is an lrframe command;
- a block right after a line such as `my-case/units.csv`: is saved as that file;
- an `output` block holds what the block before it printed;
- an image right after a block, or after its output, is the figure that the block drew.
"""

from __future__ import annotations

import io
import re
import shlex
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib
import pandas as pd

from lrframe import cli
from lrframe.run.display import notices

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(
    r"(?:^`(?P<file>[^`\n]+)`:\n\n)?"
    r"^```(?P<language>\w+)\n(?P<text>.*?)^```\n"
    r"(?:\n```output\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\n]*?\]\((?P<figure>[^)]+)\))?",
    re.MULTILINE | re.DOTALL,
)
# Only the first run after an installation says this.
COMPILING = re.compile(r"Compiling kernels|About \d+ seconds")
FIGURE_DPI = 80


def with_todays_output(page: Path, *, saves_figures: bool = False) -> str:
    """The page's text, after running it."""
    matplotlib.use("Agg")
    names: dict[str, Any] = {}

    def rerun(example: re.Match[str]) -> str:
        printed = _run(example, names)
        if example["figure"] and example["language"] == "python":
            _take_figure(page.parent / example["figure"] if saves_figures else io.BytesIO())
        if example["output"] is None:
            return example[0]
        before = example.string[example.start() : example.start("output")]
        return before + printed + example.string[example.end("output") : example.end()]

    wide = pd.option_context("display.width", 100, "display.max_columns", 20)
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), wide:
        return EXAMPLE.sub(rerun, text)


def _run(example: re.Match[str], names: dict[str, Any]) -> str:
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        if example["file"]:
            Path(example["file"]).parent.mkdir(exist_ok=True)
            Path(example["file"]).write_text(example["text"], "utf-8")
        elif example["language"] == "python":
            with notices(print):
                exec(compile(example["text"], "<example>", "exec", dont_inherit=True), names)
        elif example["language"] == "sh":
            for line in example["text"].splitlines():
                _run_command(line, printed)
    lines = printed.getvalue().splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines if not COMPILING.match(line))


def _run_command(line: str, printed: io.StringIO) -> None:
    """A comment such as `# exits with 2` says that the command is meant to fail."""
    failure = re.search(r"# exits with (\d+)", line)
    code = None
    with mock.patch.object(sys, "argv", shlex.split(line, comments=True)):
        try:
            cli.main()
        except SystemExit as ending:
            code = ending.code
    if (code or 0) != (int(failure[1]) if failure else 0):
        raise RuntimeError(f"'{line}' exited with {code}:\n{printed.getvalue()}")


def _take_figure(target: Path | io.BytesIO) -> None:
    from matplotlib import pyplot

    if not pyplot.get_fignums():
        raise RuntimeError("an example that is followed by an image drew nothing")
    pyplot.savefig(target, dpi=FIGURE_DPI, bbox_inches="tight")
    pyplot.close("all")


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        path.write_text(with_todays_output(path, saves_figures=True), "utf-8")
