"""What a person can say, however it is spelt."""

import re
import unicodedata

from bayes_mpc.errors import DataError

# Each scale runs from its worst word to its best.
STARS = ("1 star", "2 stars", "3 stars", "4 stars", "5 stars")
VERDICTS = ("fail", "pass")
COMPARISONS = ("worse", "same", "better")
SCALES = {"stars": STARS, "pass": VERDICTS, "compare": COMPARISONS}
WORDS = STARS + VERDICTS + COMPARISONS
UNDO = "undo"  # takes a word back
SPELLINGS = "'1 star' to '5 stars' (or '4/5'), 'pass', 'fail', 'better', 'same' or 'worse'"

_NUMERALS = ("one", "two", "three", "four", "five")
_SYNONYMS = {"passed": "pass", "failed": "fail", "the same": "same", "equal": "same"}
_STARS = re.compile(
    r"([1-5])(?:[.,]0+)?(?: ?-? ?(?:stars?|[*★⭐])| ?(?:/|of|out of) ?5(?: stars)?)"
)
_DRAWN_STARS = re.compile(r"([*★⭐]{1,5})☆*")
_DATE = re.compile(r"\d+[-/. ]([a-z]{3}|\d+[-/.]\d+).*|[a-z]{3}[- ]\d+")


def word_from(text: str) -> str:
    """The word as it stands in its scale."""
    said = unicodedata.normalize("NFKC", text[:100]).replace("\ufe0f", "").replace("\u2044", "/")
    said = " ".join(said.lower().split()).strip("'\"=.! ")
    said = re.sub(r" (than|as) (before|last time|the last( one)?)$", "", said)
    for count, numeral in enumerate(_NUMERALS, 1):
        said = re.sub(rf"\b{numeral}\b", str(count), said)
    if (word := _SYNONYMS.get(said, said)) in VERDICTS + COMPARISONS:
        return word
    if counted := _STARS.fullmatch(said):
        return STARS[int(counted[1]) - 1]
    if drawn := _DRAWN_STARS.fullmatch(said):
        return STARS[len(drawn[1]) - 1]
    hint = " A spreadsheet may have made a date of '4/5'." if _DATE.fullmatch(said) else ""
    raise DataError(f"'{text[:40]}' is not understood. Say {SPELLINGS}, or give a cost.{hint}")


def is_word(feedback: object) -> bool:
    """Whether it is text, and not of a number, which is a cost."""
    if not isinstance(feedback, str):
        return False
    try:
        float(feedback)
    except ValueError:
        return True
    return False


def scale_of(word: str) -> tuple[str, ...]:
    return next(scale for scale in SCALES.values() if word in scale)
