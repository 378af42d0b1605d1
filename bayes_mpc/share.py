"""Finds the shipped config files, in a checkout, a colcon workspace or a pip installation."""

from pathlib import Path

from bayes_mpc.errors import ConfigError


def config_folder() -> Path:
    package = Path(__file__).resolve().parent
    installed = (prefix / "share" / "bayes_mpc" / "config" for prefix in package.parents)
    for folder in (package.parent / "config", *installed):
        if (folder / "car_trailer.yaml").is_file():
            return folder
    raise ConfigError("the shipped config files are missing; install bayes_mpc again")
