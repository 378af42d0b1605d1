"""One timed log, the readers that fill it from tables and bags, and its way onto steps."""
