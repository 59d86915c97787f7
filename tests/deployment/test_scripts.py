"""`scripts/environment.sh` with real environments and pip, on made-up wheels and no network."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.support.clients import held_port
from tests.support.stack import ROOT

SET_UP = "set -eu; root=$PWD; . scripts/environment.sh; once run pip_install torch"
OTHER_VERSION = "import sys; sys.version_info = (3, 15, 0)"
(_, OLDEST), *_, (_, NEWEST) = runpy.run_path(ROOT / "scripts" / "supported.py")["VERSIONS"]
SUPPORTED = f"3.{OLDEST} to 3.{NEWEST}"

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="is about torch's wheels for Linux")


def wheel(folder, name, version, requires=""):
    folder.mkdir(parents=True, exist_ok=True)
    info = f"{name}-{version}.dist-info"
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as file:
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        file.writestr(f"{info}/METADATA", metadata + (requires and f"Requires-Dist: {requires}\n"))
        file.writestr(
            f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any"
        )
        file.writestr(f"{info}/RECORD", "")


def command(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def disguised(path, code):
    """Write a wrapper of this Python that runs `code` before any script, to fake a platform."""
    run = f"{code}; import runpy; runpy.run_path(sys.argv[1], run_name='__main__')"
    real = sys._base_executable
    return command(path, f'case $1 in -*) exec {real} "$@";; esac; exec {real} -c "{run}" "$@"')


class Checkout:
    def __init__(self, folder):
        self.root, self.bin = folder / "a checkout", folder / "bin"
        shutil.copytree(ROOT / "scripts", self.root / "scripts")
        (self.root / "pyproject.toml").touch()
        (self.root / "constraints.txt").write_text("torch==1.0\nhelper==2.0\n")
        for index, torch, helper in (("default", "1.0", "2.0"), ("cpu", "1.0+cpu", "1.0")):
            for name, version, requires in (("torch", torch, "helper"), ("helper", helper, "")):
                wheel(folder / index / name, name, version, requires)
                (file,) = (folder / index / name).iterdir()
                link = f'<!DOCTYPE html><a href="{file.name}">{file.name}</a>'
                file.with_name("index.html").write_text(link)
        command(self.bin / "nvidia-smi", "exit 9")
        command(self.bin / "python3.11", f'exec {sys._base_executable} "$@"')
        disguised(self.bin / "python3", OTHER_VERSION)
        self._variables = {
            "PATH": f"{self.bin}:{os.defpath}",
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_CACHE_DIR": "1",
            "PIP_INDEX_URL": (folder / "default").as_uri(),
            "TORCH_INDEX_URL": (folder / "cpu").as_uri(),
        }

    def set_up(self, **variables):
        variables = self._variables | {name: str(value) for name, value in variables.items()}
        options = {"cwd": self.root, "env": variables, "capture_output": True, "text": True}
        return subprocess.run(["sh", "-c", SET_UP], **options)

    @property
    def installed(self):
        found = {each.stem for each in self.root.glob(".venv/lib/*/site-packages/*.dist-info")}
        return {name for name in found if name.startswith(("torch", "helper"))}


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


@on_linux
def test_without_a_card_only_torch_comes_from_the_cpu_index(checkout):
    assert checkout.set_up().returncode == 0
    assert checkout.installed == {"torch-1.0+cpu", "helper-2.0"}
    assert checkout.set_up().stderr == ""

    # The environment's own interpreter is no change, but another one is.
    assert checkout.set_up(PYTHON=checkout.root / ".venv/bin/python").stderr == ""
    command(checkout.bin / "nvidia-smi", "echo GPU 0")
    other = disguised(checkout.bin / "other", "import sys; sys.base_prefix = '/elsewhere'")
    assert "anew" in checkout.set_up(PYTHON=other).stderr
    assert checkout.installed == {"torch-1.0", "helper-2.0"}


def test_an_environment_of_an_unsupported_python_is_replaced_and_no_index_is_no_fault(checkout):
    (checkout.root / ".venv").mkdir()
    disguised(checkout.root / ".venv/bin/python", OTHER_VERSION)
    command(checkout.root / ".venv/bin/pip", "")
    with held_port(listening=False) as port:
        done = checkout.set_up(TORCH_INDEX_URL=f"http://127.0.0.1:{port}")
    assert [line.split()[0] for line in done.stderr.splitlines()] == [
        "Making",
        "Installing",
        "warning:",
    ]
    assert checkout.installed == {"torch-1.0", "helper-2.0"}


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("sys.version_info = (3, 10, 0)", "is version"),
        (
            "platform.system, platform.machine = lambda: 'Darwin', lambda: 'x86_64'",
            "Darwin on x86_64",
        ),
        pytest.param("platform.libc_ver = lambda: ('', '')", "musl", marks=on_linux),
    ],
)
def test_an_unsupported_python_is_refused_in_one_line(checkout, code, reason):
    done = checkout.set_up(PYTHON=disguised(checkout.bin / "mine", f"import platform, sys; {code}"))
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert reason in line
    assert f"put Python {SUPPORTED} on PATH" in line
    assert not (checkout.root / ".venv").exists()


def test_the_project_and_the_manual_state_the_supported_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["requires-python"] == f">=3.{OLDEST}"
    for name in ("README.md", "docs/reference/clients.md"):
        assert set(re.findall(r"Python (3\S+ to 3\.\d+)", (ROOT / name).read_text())) == {SUPPORTED}
