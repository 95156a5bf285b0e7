"""The errors that users see. Anything else that reaches the command line is a bug."""

import bisect
import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_NEIGHBOURS = 600  # names compared on each side of a misspelt one; only a huge relay has more


class RelayemuError(Exception):
    """Base of every error with a message meant for the user."""

    exit_status = 1


class RunError(RelayemuError):
    """The request was sound but the host or a peer let it down."""


class UserError(RelayemuError):
    """A file or an argument is wrong."""

    exit_status = 2


@dataclass(frozen=True, order=True)
class Problem:
    """One mistake in a file. Line 0 means the file as a whole."""

    file: str
    line: int
    cause: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.cause}" if self.line else f"{self.file}: {self.cause}"


class SettingsError(UserError):
    """Every mistake found in a file that the user typed."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = sorted(set(problems))
        super().__init__("\n".join(map(str, self.problems)))


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known name that `word` is most likely a slip for, ignoring letter case."""
    by_fold = {name.casefold(): name for name in known}
    typed = word.casefold()[:80]
    if lookalike := by_fold.get(typed.replace("o", "0")):
        return lookalike
    candidates = sorted(by_fold)
    place = bisect.bisect(candidates, typed)
    candidates = candidates[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
    if matches := difflib.get_close_matches(typed, candidates, n=40, cutoff=0.6):
        # Among equally near names, take the one with the most letters in their places.
        def nearness(name: str) -> tuple[float, int]:
            return difflib.SequenceMatcher(None, name, typed).ratio(), sum(map(str.__eq__, name, typed))

        return by_fold[max(matches, key=nearness)]
    # Two swapped letters score low in a name as short as PU.
    letters = sorted(word.casefold())
    return next((name for fold, name in by_fold.items() if sorted(fold) == letters), None)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause to append to an error about `word`; empty if nothing is near."""
    match = closest(word, known)
    return f"; did you mean {match}?" if match else ""


def quoted(text: object, limit: int = 60) -> str:
    """The user's text, cut short and safe to print."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[:limit] + "...")
