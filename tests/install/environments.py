"""Clean environments outside the checkout, and the Pythons to make them with."""

import json
import os
import re
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
_HAS_HEADERS = (
    "import os, sys, sysconfig;"
    "assert os.path.exists(sysconfig.get_path('include') + '/Python.h');"
    "assert sys.version_info.releaselevel == 'final';"
    "print(sys.version_info.minor)"
)


def run(*command, cwd, **variables):
    """Run a command that must succeed, with nothing that leads back to the checkout."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PYTHON", "GWGEN_", "GIT_DIR", "GIT_INDEX", "VIRTUAL_ENV"))
    }
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=inherited | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done


def uv(*arguments, cwd):
    return run(sys.executable, "-m", "uv", *arguments, cwd=cwd, UV_PYTHON_DOWNLOADS="never")


@cache
def pythons():
    """The supported interpreters on PATH and in pyenv, by minor version."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    oldest = int(PROJECT["requires-python"].rpartition(".")[2])
    found = {sys.version_info.minor: Path(sys.executable)}
    for folder in [*pyenv.glob("versions/*/bin"), *map(Path, os.get_exec_path())]:
        for python in folder.glob("python3.*"):
            named = re.fullmatch(r"python3\.(\d+)", python.name)
            if named and (minor := int(named[1])) >= oldest and minor not in found:
                trial = subprocess.run([python, "-c", _HAS_HEADERS], capture_output=True, text=True)
                if trial.stdout.strip() == named[1]:
                    found[minor] = python
    return found


def lower_bounds():
    """Every requirement, the extras included, pinned to the oldest version that it allows."""
    extras = PROJECT["optional-dependencies"].values()
    requirements = [*PROJECT["dependencies"], *(item for extra in extras for item in extra)]
    assert all(">=" in requirement for requirement in requirements)
    return [requirement.replace(">=", "==") for requirement in requirements]


@dataclass(frozen=True)
class Environment:
    """A virtual environment with gwgen in it."""

    folder: Path

    @classmethod
    def create(cls, folder, python, *requirements):
        uv("venv", "--python", python, folder, cwd=folder.parent)
        uv("pip", "install", "--python", folder / "bin/python", *requirements, cwd=folder)
        return cls(folder)

    def run(self, program, *arguments, cwd, **variables):
        """Run one of its programs, with a kernel cache inside `cwd`."""
        program = self.folder / "bin" / program
        return run(program, *arguments, cwd=cwd, GWGEN_CACHE=cwd / "cache", **variables)

    def solve(self, *options, cwd, **variables):
        """The result for square.toml, and the packages that the solve imported."""
        arguments = ("solve", "square.toml", *options, "--json")
        done = self.run("gwgen", *arguments, cwd=cwd, PYTHONPROFILEIMPORTTIME=1, **variables)
        imported = re.findall(r"^import time:.*\| +(\w+)", done.stderr, flags=re.MULTILINE)
        return json.loads(done.stdout), set(imported)

    def files(self):
        """The size and date of every installed file."""
        return {
            path: (path.stat().st_size, path.stat().st_mtime_ns)
            for path in self.folder.glob("lib/*/site-packages/**/*")
            if path.is_file() and "__pycache__" not in path.parts
        }
