"""Exact arithmetic on printed figures."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal

#: Wide enough that no product or sum of the market's figures is ever rounded unasked.
EXACT = Context(prec=100, rounding=ROUND_HALF_UP)
NO_MONEY = Decimal("0.00")

_CENT = Decimal("0.01")
_MILLIONTH = Decimal("0.000001")


def printed(figure: float) -> Decimal:
    """The number that a reader sees in the JSON, not the binary fraction nearest to it."""
    return Decimal(str(figure))


def over(minutes: int, hourly: Decimal) -> Decimal:
    """Five minutes are no decimal share of an hour, so the division comes last."""
    return EXACT.divide(EXACT.multiply(hourly, minutes), 60)


def six_decimals(figure: Decimal) -> Decimal:
    return figure.quantize(_MILLIONTH, context=EXACT)


def to_cent(dollars: Decimal) -> Decimal:
    """Round half away from zero, and never to "-0.00"."""
    return dollars.quantize(_CENT, context=EXACT) or NO_MONEY


def share(total: Decimal, weights: Sequence[Decimal]) -> list[Decimal]:
    """Split whole cents by positive six-decimal weights, so that the shares sum to the total.

    Each share is rounded toward zero. The cents left go to the largest remainders, the earliest first.
    """
    cents = int(total.scaleb(2, EXACT))
    parts = [int(weight.scaleb(6, EXACT)) for weight in weights]
    whole = sum(parts)
    splits = [divmod(abs(cents) * part, whole) for part in parts]
    shares = [floor for floor, _ in splits]
    for k in sorted(range(len(parts)), key=lambda k: -splits[k][1])[: abs(cents) - sum(shares)]:
        shares[k] += 1
    return [Decimal(count if cents > 0 else -count).scaleb(-2, EXACT) for count in shares]
