"""Sets tracequant up in .venv, then runs the demo or the tests. It needs only Python 3.11 or later.

python3 bootstrap.py demo [DIR]
python3 bootstrap.py test [pytest's options]
python3 bootstrap.py lint
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
# For each command: the extras that it needs, and what it runs.
COMMANDS = {
    "demo": ("", [["tracequant", "demo"]]),
    "test": ("[test]", [["pytest", "-n", "2"]]),
    "lint": ("[lint]", [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]]),
}


def install(extras: str) -> None:
    """Again only when the requirements have changed."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    mark = ENVIRONMENT / f"installed{extras}"
    if mark.exists() and mark.read_text() == wanted:
        return
    print(f"Installing tracequant{extras} into {ENVIRONMENT} ...", flush=True)
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(SCRIPTS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # An older wheel is better than a newer release that needs a compiler.
    if subprocess.call([*pip, "--prefer-binary", "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed: see pip's message above.")
    mark.write_text(wanted)


def main(arguments: list) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("tracequant needs Python 3.11 or later.")
    if not arguments or arguments[0] not in COMMANDS:
        sys.exit(__doc__)
    extras, steps = COMMANDS[arguments[0]]
    install(extras)
    folder = None if arguments[0] == "demo" else ROOT
    return max(abs(subprocess.call([str(SCRIPTS / tool), *rest, *arguments[1:]], cwd=folder)) for tool, *rest in steps)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
