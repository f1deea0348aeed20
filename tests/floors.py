"""Installs the product with each dependency at the floor that pyproject.toml gives it, and runs tests there.

`python -m tests.floors [pytest's arguments]`. What those dependencies need in turn is pip's choice, as for any user.
"""

import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv" / "floors"


def floors():
    """Such as `django==5.2`. A dependency with no floor is a fault."""
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    found = {each: re.match(r"([\w.-]+(?:\[.+\])?)>=([\w.]+)", each) for each in wanted}
    if lacking := [each for each, floor in found.items() if not floor]:
        sys.exit(f"pyproject.toml gives no floor for {', '.join(lacking)}.")
    return [f"{floor[1]}=={floor[2]}" for floor in found.values()]


def main(arguments):
    venv.create(FOLDER, clear=True, with_pip=True)
    python = FOLDER / "bin" / "python"
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *floors(), "--editable"]
    # The product alone comes first, so that no test tool can supply a package which it fails to ask for.
    for command in ([*install, "."], [python, "-m", "marketreg", "check"], [*install, ".[dev]"]):
        if status := subprocess.call(command, cwd=ROOT):
            return status
    return subprocess.call([python, "-m", "pytest", *arguments], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
