"""The files that ROS 2 looks for. The rest of the package's description is in setup.cfg."""

from pathlib import Path

from setuptools import setup

SHARE = "share/bayes_mpc"
SHARED_FILES = ("launch/*.py", "config/**/*.yaml", "config/**/*.rviz")

setup(
    # From setup.cfg this would be an object that colcon cannot read.
    python_requires=">=3.10",
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/bayes_mpc"]),
        ("lib/bayes_mpc", sorted(map(str, Path("libexec").iterdir()))),
        (SHARE, ["package.xml"]),
        *(
            (f"{SHARE}/{path.parent}", [str(path)])
            for pattern in SHARED_FILES
            for path in sorted(Path().glob(pattern))
        ),
    ],
)
