"""What the model check found over a run, and what was forgotten."""

from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.records import Forgotten, StartingBelief


def findings_of(journal: Journal) -> list[tuple[str, str]]:
    """Where each arose, and its sentence, the earliest first."""
    earlier = journal.records_of(StartingBelief)
    found = [("earlier data", finding) for record in earlier for finding in record.findings]
    for episode in read_episodes(journal):
        found += [(f"episode {episode.index}", finding) for finding in episode.findings]
    return found


def forgotten_of(journal: Journal) -> list[str]:
    return [
        f"{'the score of ' * forgotten.score_only}episode {forgotten.episode}"
        for forgotten in journal.records_of(Forgotten)
    ]
