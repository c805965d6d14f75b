"""The examples print what their docstrings show, the docs' snippets run, and so does the benchmark."""
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import shmq

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = sorted((ROOT / "docs/examples/python").glob("*.py"))
PAGE = (ROOT / "docs/python.md").read_text()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_prints_what_it_shows(example):
    arguments = ["example-camera"] if example.name == "frames.py" else []
    output = subprocess.check_output([sys.executable, example, *arguments], text=True)
    assert output.splitlines() == re.findall("^> (.*)", example.read_text(), re.MULTILINE)
    assert shmq.list_queues() == []
    assert f"(examples/python/{example.name})" in PAGE


def test_the_snippets_of_the_page_run():
    snippets = re.findall("```python\n(.*?)```", PAGE, re.DOTALL)
    assert snippets
    exec("\n".join(snippets), {})


def test_the_benchmark_gives_every_row(tmp_path):
    subprocess.run([sys.executable, ROOT / "tests/bench/suites/python/compare.py", tmp_path / "python.md"],
                   check=True, env=os.environ | {"BENCH_SMOKE": "1"})
    assert len(re.findall(r"\d× \|", (tmp_path / "python.md").read_text())) >= 5
