"""The virtual environment: what setup.cfg asks for, and ROS 2 itself where none is sourced."""

import json
import re
import site
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from configparser import ConfigParser
from importlib import metadata
from pathlib import Path
from typing import Any

from .environment import environment
from .steps import SetupError, StepFailed, digest, replace_text, run_tool, say
from .workspace import PINS, ROOT, Workspace


def read_setup_cfg() -> ConfigParser:
    config = ConfigParser(interpolation=None)
    config.read(ROOT / "setup.cfg", encoding="utf-8")
    return config


def requirements(extras: Iterable[str]) -> list[str]:
    config = read_setup_cfg()
    offered = config["options.extras_require"]
    lists = [config["options"]["install_requires"]]
    for extra in sorted(extras):
        if extra not in offered:
            raise SetupError(f"there is no extra '{extra}'; choose from {', '.join(offered)}")
        lists.append(offered[extra])
    return [line for lines in lists for line in lines.splitlines() if line]


class Packages:
    """The packages that a workspace should hold. An extra, once installed, stays."""

    def __init__(self, workspace: Workspace, extras: Iterable[str]) -> None:
        self._workspace = workspace
        self._record = workspace.venv / "installed.json"
        self._installed = self._read_record()
        still_offered = set(read_setup_cfg()["options.extras_require"])
        self._extras = sorted({*extras} | still_offered & {*self._installed.get("extras", [])})
        self._wanted = requirements(self._extras)
        self._constraints = ""
        if workspace.on_wheels:
            self._wanted += (PINS / f"{workspace.distro}.txt").read_text().splitlines()
            self._constraints = (PINS / "python.txt").read_text()
        self._key = digest(self._wanted, self._constraints)

    def are_current(self) -> bool:
        return self._installed.get("key") == self._key

    def install(self) -> None:
        if self.are_current():
            return
        source = "wheels" if self._workspace.on_wheels else "as sourced"
        extras = f"; extras: {', '.join(self._extras)}" if self._extras else ""
        say(f"installing Python packages (ROS 2 {self._workspace.distro} {source}{extras})")
        if not self._installed:
            self._create_venv()
        # Without its record, a half-written environment is made anew by the next run.
        self._record.unlink(missing_ok=True)
        try:
            self._run_installer()
        except StepFailed:
            # Being offline must not cost the user an environment that worked.
            replace_text(self._record, json.dumps(self._installed))
            raise
        if self._workspace.on_wheels:
            self._mend_include_folders()
        record = {"root": str(ROOT), "extras": self._extras, "key": self._key}
        replace_text(self._record, json.dumps(record))

    def _read_record(self) -> dict[str, Any]:
        """Empty unless the environment is whole, was made here, and still has its Python."""
        try:
            record: dict[str, Any] = json.loads(self._record.read_text())
        except (OSError, ValueError):
            return {}
        return record if record.get("root") == str(ROOT) and self._workspace.python.exists() else {}

    def _run(self, step: str, *command: str | Path) -> None:
        run_tool(command, self._workspace.folder / f"{step}.log", environment(self._workspace))

    def _create_venv(self) -> None:
        workspace = self._workspace
        self._run("venv", sys.executable, "-m", "venv", "--clear", workspace.venv)
        if not workspace.on_wheels:
            # Unlike --system-site-packages, this also reaches a ROS 2 that lives in a venv.
            inherited = [*site.getsitepackages(), site.getusersitepackages()]
            (workspace.site_packages / "sourced.pth").write_text("\n".join(inherited) + "\n")

    def _run_installer(self) -> None:
        workspace = self._workspace
        wanted, constraints = workspace.folder / "wanted.txt", workspace.folder / "constraints.txt"
        wanted.write_text("\n".join(self._wanted) + "\n")
        constraints.write_text(self._constraints or _hold_numpy())
        pip: list[str | Path] = [workspace.python, "-m", "pip", "install"]
        # uv is several times faster, but sees neither inherited packages nor pip's settings.
        if workspace.on_wheels and not self._pip_has_own_index():
            try:
                self._run("get-uv", *pip, "uv", "-c", constraints)
                uv = workspace.venv / "bin" / "uv"
                self._run("uv", uv, "pip", "install", "-r", wanted, "-c", constraints)
                return
            except StepFailed:
                say("uv did not succeed; trying pip")
        self._run("pip", *pip, "-r", wanted, "-c", constraints)

    def _pip_has_own_index(self) -> bool:
        command = [str(self._workspace.python), "-m", "pip", "config", "list"]
        settings = subprocess.run(command, capture_output=True, text=True, check=False).stdout
        return ".index-url=" in settings or ".no-index=" in settings

    def _mend_include_folders(self) -> None:
        """The wheels' CMake files name include folders of the machine that built them."""
        numpy_headers = self._workspace.site_packages / "numpy" / "_core" / "include"
        python_headers = sysconfig.get_path("include")
        for path in self._workspace.venv.glob("share/*/cmake/*_pyExport.cmake"):
            text = path.read_text(encoding="utf-8")
            mended = re.sub(
                r'(?<=[";])/opt/python/[^";]*',
                lambda old: str(numpy_headers) if "numpy" in old[0] else python_headers,
                text,
            )
            if mended != text:
                replace_text(path, mended)


def _hold_numpy() -> str:
    """An installed ROS 2 is compiled against its NumPy, so pip must not replace that."""
    try:
        return f"numpy=={metadata.version('numpy')}\n"
    except metadata.PackageNotFoundError:
        return ""
