"""From a name, a config file or Python objects to a scenario."""
