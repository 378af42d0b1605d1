"""The package bayes_mpc, installed as links into the checkout so that edits need no build."""

from pathlib import Path

from .environment import python_folder
from .packages import read_setup_cfg
from .steps import digest
from .workspace import ROOT, Workspace, index_entry


class LivePackage:
    def __init__(self, workspace: Workspace) -> None:
        here, share = Path(), Path("share", "bayes_mpc")
        self._version = read_setup_cfg()["metadata"]["version"]
        self._links = {
            python_folder(here) / "bayes_mpc": ROOT / "bayes_mpc",
            index_entry(here, "bayes_mpc"): ROOT / "resource" / "bayes_mpc",
            share / "package.xml": ROOT / "package.xml",
            share / "config": ROOT / "config",
            Path("bin", "bayes-mpc"): ROOT / "libexec" / "bayes-mpc",
        }
        # `ros2 launch` and `ros2 run` do not search linked folders, so these go file by file.
        for path in sorted(ROOT.glob("launch/*.py")):
            self._links[share / "launch" / path.name] = path
        for path in sorted(ROOT.glob("libexec/*")):
            self._links[Path("lib", "bayes_mpc", path.name)] = path
        self.prefix = workspace.folder / "bayes_mpc" / digest(self._links, self._version)

    def build(self, prefix: Path) -> None:
        for link, target in self._links.items():
            (prefix / link).parent.mkdir(parents=True, exist_ok=True)
            (prefix / link).symlink_to(target)
        record = python_folder(prefix) / f"bayes_mpc-{self._version}.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: bayes_mpc\nVersion: {self._version}\n"
        )
