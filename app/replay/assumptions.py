"""What a reader must know to weigh a replay's figures."""

from collections.abc import Iterator, Sequence

from gridclear.app.market.replay import ReplayPlan, SettingTotals
from gridclear.app.market.wording import names_in_words
from gridclear.app.replay.days import Day


def assumptions(
    plan: ReplayPlan, stretches: Sequence[Sequence[Day]], totals: Sequence[SettingTotals]
) -> Iterator[str]:
    spans = names_in_words((f"{days[0].local_date} to {days[-1].local_date}" for days in stretches), most=12)
    yield (
        f"The days are {spans}. Each begins as the dispatch of the day before ended, or after a break from "
        "its own case. Bounds are sized only from earlier days."
    )
    yield (
        "The dispatch has perfect foresight of its own day's actuals, and none of the next day. Units with a "
        f"minimum up or down time above {plan.quick_hours:g} h keep their day-ahead commitment. Quicker "
        "units, storage and links are free. A real operator knows less, so this flatters a setting with "
        "little reserve."
    )
    metered = names_in_words(meter.id for days in stretches for day in days for meter in day.meters())
    yield f"The history has actuals for {metered}. Any other demand or renewable goes as forecast."
    if missing := totals[0].realised.missing_readings:
        yield f"Missing readings: {missing:,}. They go as forecast, and count in no coverage or excess."
    prices = {days[0].under(plan, one).rules.shortage_price for days in stretches for one in plan.settings}
    listed = names_in_words(f"${price:,g}" for price in sorted(filter(None, prices)))
    yield f"Energy that is shed or spilled costs {listed} a MWh."
    yield (
        "Slack is how far the clearings may be from their least cost. It does not bound the realised cost, "
        "but a difference smaller than the slack may come from the gaps alone."
    )
    yield "Payments are the day-ahead statements, reconciled. Imbalance energy is not settled."
