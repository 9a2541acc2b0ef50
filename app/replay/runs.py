"""Runs each setting over each stretch of days. A run depends on no other, so they can go side by side."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from pydantic import ValidationError

from gridclear.app.market.carried_state import State, starting_from
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError, InputError
from gridclear.app.market.replay import Replay, ReplayedDay, ReplayPlan, Setting, SettingTotals
from gridclear.app.market.result import Result
from gridclear.app.reconciliation import reconcile
from gridclear.app.replay.assumptions import assumptions
from gridclear.app.replay.days import Day
from gridclear.app.replay.dispatch import real_time_case
from gridclear.app.replay.measures import measured


@dataclass(frozen=True)
class Replayer:
    plan: ReplayPlan
    clear: Callable[[Case], Result]
    """Clears a case, here or on a service."""
    folder: Path
    """Holds each finished day under a hash of its inputs, so a day is reused only if nothing has changed."""
    on_day: Callable[[Setting, ReplayedDay, bool], None]
    """Told of each day, and whether it was done before."""

    def replay(self, stretches: Sequence[Sequence[Day]], at_once: int = 1) -> Replay:
        runs = [(setting, stretch) for stretch in stretches for setting in self.plan.settings]
        # Bad input should show at once, and not after hours.
        for setting, stretch in runs:
            stretch[0].under(self.plan, setting)
        self.folder.mkdir(parents=True, exist_ok=True)
        done: dict[str, dict[date, ReplayedDay]] = {setting.name: {} for setting in self.plan.settings}

        def run(setting: Setting, stretch: Sequence[Day]) -> str | None:
            try:
                for replayed in self._days(setting, stretch):
                    done[setting.name][replayed.day] = replayed
            except (ClearingError, InputError) as error:
                day = next(day for day in stretch if day.local_date not in done[setting.name])
                return f"{setting.name} stopped on {day.local_date}: {error}"
            return None

        with ThreadPoolExecutor(at_once) as pool:
            failures = list(filter(None, pool.map(run, *zip(*runs, strict=True))))
        shared = sorted(set.intersection(*map(set, done.values())))
        totals = [SettingTotals.over(name, [days[day] for day in shared]) for name, days in done.items()]
        notes = list(assumptions(self.plan, stretches, totals))
        return Replay(name=self.plan.name, assumptions=notes, failures=failures, settings=totals)

    def _days(self, setting: Setting, stretch: Sequence[Day]) -> Iterator[ReplayedDay]:
        states: dict[str, State] = {}
        for day in stretch:
            case = _starting_from(day.under(self.plan, setting), states)
            inputs = (
                case.digest(),
                day.actuals().model_dump_json(include={"offers", "bids"}),
                self.plan.quick_hours,
                self.plan.dispatch_gap,
            )
            file = (
                self.folder
                / f"{day.local_date}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:20]}.json"
            )
            kept = _kept(file)
            replayed = kept or self._replayed(day, case)
            if kept is None:
                file.write_text(replayed.model_dump_json(), "utf-8")
            self.on_day(setting, replayed, kept is not None)
            hours = case.periods * case.period_hours
            states = {name: state.idle_for(hours) for name, state in states.items()} | replayed.end_states
            yield replayed

    def _replayed(self, day: Day, case: Case) -> ReplayedDay:
        actuals, day_ahead = day.actuals(), self._served(case, "the day-ahead market")
        real = real_time_case(case, day_ahead, actuals, self.plan.quick_hours)
        dispatch = self._served(real.with_rules(gap=self.plan.dispatch_gap), "the dispatch")
        if case.rules.charges_excess:
            day_ahead = reconcile(case, day_ahead, actuals)
        return measured(day.local_date, case, day_ahead, actuals, real, dispatch)

    def _served(self, case: Case, what: str) -> Result:
        result = self.clear(case)
        if result.diagnosis:
            raise ClearingError(f"{what} is infeasible. {result.diagnosis.summary}")
        return result


def _kept(file: Path) -> ReplayedDay | None:
    """A file that an interruption cut short is no valid JSON, so its day is done again."""
    with suppress(FileNotFoundError, ValidationError):
        return ReplayedDay.model_validate_json(file.read_bytes())
    return None


def _starting_from(case: Case, states: Mapping[str, State]) -> Case:
    offers = [
        starting_from(offer, states[offer.id], case.periods, case.period_hours)
        if offer.id in states
        else offer
        for offer in case.offers
    ]
    return case.model_copy(update={"offers": offers})
