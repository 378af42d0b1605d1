"""The `car.*` and `standin.*` keys, and the check that they describe a car that can be driven."""
