"""What an operator should know about the money before publishing it."""

from gridclear.app.market.result import Outcome
from gridclear.app.market.statements import Settlement
from gridclear.app.market.wording import names_in_words

# Ordinary days pay a few percent at most.
_LARGE_SHARE = 0.1


def money_warnings(outcome: Outcome, settlement: Settlement) -> list[str]:
    paid = [entry for entry in settlement.entries if entry.kind == "make_whole"]
    total = sum(entry.amount for entry in paid)
    # The day's own cost is net of the value of priced demand, so it may be anything down to zero.
    offered = sum(abs(award.cost) for award in outcome.offers.values())
    if not paid or total <= _LARGE_SHARE * offered:
        return []
    largest = sorted(paid, key=lambda entry: -entry.amount)
    payees = names_in_words((f"${entry.amount:,} to {entry.item}" for entry in largest), most=4)
    return [f"Make-whole is ${total:,}, large beside the day's offered cost of ${offered:,.2f}: {payees}."]
