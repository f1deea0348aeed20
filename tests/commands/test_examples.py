"""Runs the README's first steps, and the page of API examples, as they are printed."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.conftest import unavailable
from tests.installation import COMMAND, Installation

CHECKOUT = Path(__file__).resolve().parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (CHECKOUT / page).read_text(), re.DOTALL)


@pytest.mark.long
def test_the_examples_print_what_the_page_says(tmp_path):
    if not (shutil.which("curl") and shutil.which("jq")):
        unavailable("The examples need curl and jq.")
    market = Installation(tmp_path / "home", no_proxy="*", PATH=f"{Path(COMMAND).parent}:{os.environ['PATH']}")
    (tmp_path / "units.csv").write_text(blocks("README.md", "csv")[0])
    *steps, last = re.findall(r"^marketreg (.*)", "".join(blocks("README.md", "sh")), re.MULTILINE)
    for step in steps:
        market.run(*shlex.split(step, comments=True))
    with market.serving(*shlex.split(last, comments=True)) as (address, _):
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", "".join(blocks("docs/examples.md", "sh"))],
            env=market.environment | {"API": f"{address}/api/v1"},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )
    assert (done.returncode, done.stdout) == (0, "".join(blocks("docs/examples.md", "text"))), done.stderr
