"""From a stated problem to a scenario: its checks, its keys, and its tracing on symbols."""
