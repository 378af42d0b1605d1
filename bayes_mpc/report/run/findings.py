"""What the model check found over a run, and what was forgotten."""

from collections.abc import Iterable

from bayes_mpc.learning.episode import Episode
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import Forgotten, StartingBelief


def findings_of(journal: Journal, episodes: Iterable[Episode] = ()) -> list[tuple[str, str]]:
    """Where each arose, and its sentence, the earliest first. A fit has no `episodes`."""
    earlier = journal.records_of(StartingBelief)
    found = [("earlier data", finding) for record in earlier for finding in record.findings]
    for episode in episodes:
        found += [(f"episode {episode.index}", finding) for finding in episode.findings]
    return found


def forgotten_of(journal: Journal) -> list[str]:
    return [
        f"{'the score of ' * forgotten.score_only}episode {forgotten.episode}"
        for forgotten in journal.records_of(Forgotten)
    ]
