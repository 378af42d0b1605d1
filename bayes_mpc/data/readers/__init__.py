"""From files to logs: CSV tables, bags of any car, and bags of our own runs."""
