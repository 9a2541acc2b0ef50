"""Lists of periods and names, short enough for a sentence."""

from collections.abc import Iterable
from itertools import groupby


def periods_in_words(periods: Iterable[int]) -> str:
    """Such as "period 3" or "periods 1 to 4 and 9"."""
    ordered = sorted(set(periods))
    runs = [[period for _, period in run] for _, run in groupby(enumerate(ordered), lambda at: at[1] - at[0])]
    words = [word for run in runs for word in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run))]
    return f"{'period' if len(ordered) == 1 else 'periods'} {names_in_words(words, most=12)}"


def names_in_words(names: Iterable[str], most: int = 6) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    words = list(dict.fromkeys(names))
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
