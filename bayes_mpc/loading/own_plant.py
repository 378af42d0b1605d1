"""Finds the class that the `plant` key names."""

from bayes_mpc.errors import ConfigError
from bayes_mpc.loading.lookup import import_source
from bayes_mpc.plant import Plant


def find_plant(reference: str) -> type[Plant]:
    if not reference:
        raise ConfigError("name the class that joins your hardware, as in plant: my_rig.py:Rig")
    source, _, name = reference.partition(":")
    _, module = import_source(source, "plant")
    found = {
        own_name: value
        for own_name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Plant) and value is not Plant
    }
    if name not in found and (name or len(found) != 1):
        held = ", ".join(found) or "none"
        raise ConfigError(f"plant must name one subclass of bayes_mpc.Plant; {source} has {held}")
    chosen = found[name] if name else found.popitem()[1]
    for method in ("read", "apply"):
        if getattr(chosen, method) is getattr(Plant, method):
            raise ConfigError(f"the plant {chosen.__name__} needs a method {method}")
    return chosen
