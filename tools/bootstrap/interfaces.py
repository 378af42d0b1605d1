"""The message packages: ours, and the wire formats that the user's ROS 2 lacks."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from .environment import environment, python_folder
from .steps import digest, run_tool, say
from .workspace import PINS, ROOT, Workspace, is_installed

WIRE_FORMATS = ROOT / "tools" / "wire_formats"
SOURCE_PATTERNS = ("CMakeLists.txt", "package.xml", "msg/*.msg", "srv/*.srv", "action/*.action")


@dataclass(frozen=True)
class InterfacePackage:
    workspace: Workspace
    name: str
    # Read once, so that an edit during the build cannot end up under the wrong prefix.
    files: dict[str, bytes]

    @property
    def prefix(self) -> Path:
        workspace = self.workspace
        pins = (PINS / f"{workspace.distro}.txt").read_text() if workspace.on_wheels else ""
        return workspace.folder / self.name / digest(self.files, pins, str(ROOT))

    def build(self, prefix: Path) -> None:
        say(f"building {self.name}")
        source, build = prefix / "source", prefix / "build"
        for name, content in self.files.items():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).write_bytes(content)
        options = {
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_PREFIX": prefix,
            f"CMAKE_PROJECT_{self.name}_INCLUDE": Path(__file__).with_name("unity.cmake"),
            "PYTHON_INSTALL_DIR": python_folder(prefix).relative_to(prefix),
            "Python3_EXECUTABLE": self.workspace.python,
            "PYTHON_EXECUTABLE": self.workspace.python,
        }
        generator = "Ninja" if shutil.which("ninja") else "Unix Makefiles"
        defines = [f"-D{name}={value}" for name, value in options.items()]
        log = self.workspace.folder / f"build-{self.name}.log"
        env = environment(self.workspace)
        env.setdefault("CMAKE_BUILD_PARALLEL_LEVEL", str(os.cpu_count() or 1))
        run_tool(["cmake", "-S", source, "-B", build, "-G", generator, *defines], log, env)
        run_tool(["cmake", "--build", build, "--target", "install"], log, env)
        shutil.rmtree(build)


def interface_packages(workspace: Workspace) -> list[InterfacePackage]:
    absent = [path for path in sorted(WIRE_FORMATS.glob("*_msgs")) if not is_installed(path.name)]
    if workspace.distro == "humble":  # its Nav2 has other fields than those stated here
        absent = [path for path in absent if path.name != "nav2_msgs"]
    return [
        InterfacePackage(workspace, folder.name, _read_sources(folder))
        for folder in (ROOT / "bayes_mpc_msgs", *absent)
    ]


def _read_sources(folder: Path) -> dict[str, bytes]:
    paths = sorted(path for pattern in SOURCE_PATTERNS for path in folder.glob(pattern))
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}
