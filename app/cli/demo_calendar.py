"""The six-bus market as a calendar, whose days run by themselves once it is set up."""

from datetime import date, datetime, timedelta
from time import sleep

from gridclear.app.cli.demo_market import ZONE, register, submit_each
from gridclear.app.cli.terminal import out
from gridclear.app.client.answers import Day
from gridclear.app.client.calls import Client
from gridclear.app.examples import bundled
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError

_POLL_SECONDS = 0.2


def run_calendar(operator: Client, days: int) -> tuple[str, dict[str, str]]:
    """Run the days up to today, whose gates have all passed. Returns the calendar's id, and the keys."""
    case = Case.model_validate_json(bundled()["six-bus"])
    keys = register(operator, case)
    last = datetime.now(ZONE).date()
    first = last - timedelta(days - 1)
    # It is paused until the standing submissions are in, or its overdue days would open empty.
    calendar = operator.create_calendar(
        case.name,
        network=case.name,
        time_zone=ZONE.key,
        first_date=first,
        last_date=last,
        gate_time="10:00",
        rules=case.rules,
        auto_publish=True,
        paused=True,
    ).id
    out.print(f"The operator created the calendar {calendar}, from {first} to {last} in {ZONE.key}.")
    submit_each(operator.url, keys, case, lambda member, own: member.submit_standing(calendar, **own))
    operator.submit_standing(calendar, ftrs=case.ftrs)
    reader_key = operator.issue_key("reader")
    operator.change_calendar(calendar, paused=False)
    out.print("These are standing submissions, so the calendar now runs each day by itself.")
    for day in (first + timedelta(k) for k in range(days)):
        market = _published(operator, calendar, day)
        states = ", ".join(
            f"{one.id} {'on' if one.initial_hours > 0 else 'off'} for {abs(one.initial_hours):g} h"
            for one in operator.initial_states(market.id)
            if one.initial_hours
        )
        out.print(f"  {day} is published, {market.periods} hours. It began with {states}.")
    return calendar, {"reader": reader_key} | keys


def _published(operator: Client, calendar: str, day: date) -> Day:
    while True:
        for market in operator.days(calendar, from_date=day, to_date=day):
            if market.state == "published":
                return market
            if market.held not in (None, "previous_day_unpublished"):
                raise ClearingError(f"{day} is held: {market.held_detail}")
        sleep(_POLL_SECONDS)
