"""The plugin in a pytest of its own, as a user has it, on the examples in the manual."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
FAILING = """
def test_fails(relay_lab):
    lab = relay_lab("relays: {T1: {}}")
    lab["T1"].set(IN107=1)
    lab["T1"].wait_for("TRIP", timeout=0.1)
"""


def examples(page):
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    return [block for block in blocks if "def test_" in block]


def run_pytest(folder, modules, *options):
    for number, text in enumerate(modules):
        (folder / f"test_{number}.py").write_text(text)
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=280).stdout


def test_the_examples_pass_and_a_failure_shows_the_events(tmp_path):
    modules = examples("docs/python.md") + examples("README.md")
    assert len(modules) >= 3
    output = run_pytest(tmp_path, [*modules, FAILING])
    assert f"1 failed, {len(modules)} passed" in output, output
    assert re.search(r"relayemu: the last events.*T1  IN107 = 1", output, re.DOTALL)


def test_the_first_example_needs_no_pytest_asyncio(tmp_path):
    output = run_pytest(tmp_path, examples("docs/python.md")[:1], "-p", "no:asyncio")
    assert re.search(r"\b1 passed in ", output), output
