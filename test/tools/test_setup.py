"""./run as a user meets it: what it refuses, and how it hands over to the program."""

import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]
TOOLS = {"cc": "a C compiler", "c++": "a C++ compiler", "cmake": "cmake", "make": "make or ninja"}

under_run = pytest.mark.skipif(
    not Path(sys.prefix).match(str(ROOT / ".run" / "*" / "venv")),
    reason="needs the set-up that ./run test makes",
)


def run(*arguments, root=ROOT, **options):
    return subprocess.run([root / "run", *arguments], capture_output=True, text=True, **options)


@pytest.fixture
def bare_machine(tmp_path):
    """A checkout with nothing set up, and a PATH that holds only what ./run asks for."""
    checkout, path = tmp_path / "checkout", tmp_path / "bin"
    shutil.copytree(ROOT / "tools", checkout / "tools")
    for name in ("run", "setup.cfg"):
        shutil.copy(ROOT / name, checkout)
    path.mkdir()
    (path / "python3").symlink_to(Path(sys.executable).resolve())
    for name in ("dirname", "readlink"):
        (path / name).symlink_to(shutil.which(name))
    for name in TOOLS:
        (path / name).symlink_to(shutil.which("false"))

    def refusal(*arguments, without=None, **variables):
        if without:
            (path / without).unlink()
        result = run(*arguments, root=checkout, env={"PATH": str(path), **variables})
        assert (result.returncode, result.stdout) == (1, "")
        assert "Traceback" not in result.stderr
        assert not (checkout / ".run").exists()
        return result.stderr

    return refusal


@pytest.mark.parametrize("tool", TOOLS)
def test_a_missing_tool_is_named_before_anything_is_downloaded(bare_machine, tool):
    message = bare_machine(without=tool)
    assert f"missing: {TOOLS[tool]}" in message
    assert "apt install" in message


def test_a_missing_python_is_named(bare_machine):
    assert "Python 3.10 or later" in bare_machine(without="python3")


def test_an_unknown_extra_or_distribution_lists_the_choices(bare_machine):
    assert "mujoco" in bare_machine("setup", "mujoko")
    assert "jazzy or kilted" in bare_machine(BAYES_MPC_ROS="foxy")
    assert "needs a command" in bare_machine("exec")


def test_a_sourced_ros_made_for_another_python_is_named(bare_machine, tmp_path):
    index = tmp_path / "ros" / "share" / "ament_index" / "resource_index" / "packages"
    index.mkdir(parents=True)
    (index / "rclpy").touch()
    message = bare_machine(AMENT_PREFIX_PATH=str(tmp_path / "ros"), ROS_DISTRO="humble")
    assert "humble is sourced" in message


@under_run
def test_exec_is_silent_and_keeps_the_folder_the_arguments_and_the_status(tmp_path):
    result = run("exec", "sh", "-c", 'pwd; echo "$1"; exit 7', "sh", "a  $b", cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr) == (7, f"{tmp_path}\na  $b\n", "")


@under_run
def test_exec_becomes_the_program_so_signals_reach_it():
    command = [ROOT / "run", "exec", "sh", "-c", "echo $$; exec sleep 60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert int(process.stdout.readline()) == process.pid
        process.send_signal(signal.SIGPIPE)
        assert process.wait() == -signal.SIGPIPE


@under_run
def test_exec_names_an_unknown_command():
    result = run("exec", "no-such-program")
    assert result.returncode == 127
    assert "no-such-program" in result.stderr


@under_run
@pytest.mark.parametrize(("switch", "expected"), [("", "LOCALHOST\n"), ("1", "SUBNET 127.0.0.1\n")])
def test_discovery_stays_on_loopback_unless_asked(switch, expected):
    env = {
        **os.environ,
        "BAYES_MPC_NETWORK": switch,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "127.0.0.1",
    }
    script = "echo $ROS_AUTOMATIC_DISCOVERY_RANGE $ROS_STATIC_PEERS"
    assert run("exec", "sh", "-c", script, env=env).stdout == expected


@under_run
def test_the_package_is_live_and_ros_finds_its_files():
    from ament_index_python.packages import get_package_share_directory

    share = Path(get_package_share_directory("bayes_mpc"))
    for source in [*ROOT.glob("launch/*.py"), *ROOT.glob("config/**/*.*"), ROOT / "package.xml"]:
        assert (share / source.relative_to(ROOT)).samefile(source)


def test_tf_has_the_type_hash_of_the_real_package():
    packages = pytest.importorskip("ament_index_python.packages", reason="needs ROS 2")
    description = Path(packages.get_package_share_directory("tf2_msgs"), "msg", "TFMessage.json")
    if not description.exists():
        pytest.skip("Humble has no type hashes")
    real = "RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087"
    assert real in description.read_text()


@pytest.mark.parametrize("manifest", ["package.xml", "bayes_mpc_msgs/package.xml"])
def test_the_manifests_agree_on_the_version(manifest):
    version = ElementTree.parse(ROOT / manifest).findtext("version")
    assert f"\nversion = {version}\n" in (ROOT / "setup.cfg").read_text()


def test_a_wheel_holds_every_file_of_the_package(tmp_path):
    pytest.importorskip("setuptools", minversion="70.1", reason="older ones cannot build a wheel")
    source, installed = tmp_path / "source", tmp_path / "installed"
    unwanted = shutil.ignore_patterns("__pycache__")
    folders = ("bayes_mpc", "config", "launch", "libexec", "resource")
    for name in folders:
        shutil.copytree(ROOT / name, source / name, ignore=unwanted)
    for name in ("package.xml", "setup.cfg", "setup.py"):
        shutil.copy(ROOT / name, source)
    expected = {path.relative_to(source) for name in folders for path in (source / name).rglob("*")}
    build = f"from setuptools import build_meta; build_meta.build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    share = next(installed.glob("*.data")) / "data" / "share" / "bayes_mpc"
    homes = {"bayes_mpc": installed, "config": share, "launch": share}
    wanted = [homes[path.parts[0]] / path for path in expected if path.parts[0] in homes]
    assert [path for path in wanted if not path.exists()] == []
