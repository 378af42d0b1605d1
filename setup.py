"""The files that are not Python modules. The rest of the package's description is in setup.cfg."""

from pathlib import Path

from setuptools import setup

PACKAGE_DATA = ("*.c", "*.h", "*.html", "*.js", "*.css", "*.xml", "*.yaml", "*.pgm", "py.typed")
SHARE = "share/bayes_mpc"
SHARED_FILES = ("launch/*.py", "config/**/*.yaml", "config/**/*.rviz")

setup(
    # From setup.cfg this would be an object that colcon cannot read.
    python_requires=">=3.10",
    # Listed one by one, since Ubuntu 22.04's setuptools does not know `**`.
    package_data={
        "bayes_mpc": [
            str(path.relative_to("bayes_mpc"))
            for pattern in PACKAGE_DATA
            for path in sorted(Path("bayes_mpc").rglob(pattern))
        ]
    },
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
