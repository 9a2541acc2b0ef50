"""The entries of every statement, and each period's totals."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal, localcontext
from typing import TypeVar

from gridclear.app.market.actuals import Actuals
from gridclear.app.market.case import Case, id_order
from gridclear.app.market.fields import OPERATOR, by_period
from gridclear.app.market.item import Item
from gridclear.app.market.offers import Offer, ThermalOffer
from gridclear.app.market.positions import Bid
from gridclear.app.market.products import counted_toward
from gridclear.app.market.result import Outcome
from gridclear.app.market.statements import Entry, EntryKind, PeriodTotals, Settlement
from gridclear.app.settlement.excess import excess_entries, uncertainty_prices
from gridclear.app.settlement.forced_periods import forced_periods, unforced_cost
from gridclear.app.settlement.money import EXACT, NO_MONEY, over, printed, share, six_decimals, to_cent

_ItemT = TypeVar("_ItemT", bound=Item)


def settle(case: Case, outcome: Outcome, actuals: Actuals | None = None) -> Settlement:
    """Who pays and who is paid for an outcome. The entries sum to exactly zero."""
    if outcome.status == "infeasible":
        return Settlement(entries=[], periods=[])
    with localcontext(EXACT):
        ledger = _Ledger(case, outcome)
        entries = [*ledger.offers(), *ledger.bids(), *ledger.declarations(), *ledger.rights()]
        entries += ledger.shared_costs(entries)
        if actuals is not None:
            entries += excess_entries(case, outcome, actuals)
        entries.append(_lump_sum(OPERATOR, OPERATOR, "residual", -_total(entries)))
        return Settlement(
            entries=entries, periods=ledger.totals(entries), uplift=_sums(entries)[None, "make_whole"]
        )


class _Ledger:
    def __init__(self, case: Case, outcome: Outcome) -> None:
        self.case, self.outcome = case, outcome
        self.minutes = case.period_minutes
        self.counted = counted_toward(case.reserve_products)
        self.lmp = {bus: _printed(prices.lmp) for bus, prices in outcome.buses.items()}
        self.served_mw = [(bid, _printed(outcome.bids[bid.id].mw)) for bid in _by_id(case.bids)]

    def offers(self) -> Iterator[Entry]:
        for offer in _by_id(self.case.offers):
            award, prices = self.outcome.offers[offer.id], self.outcome.buses[offer.bus]
            revenue = [
                *self._priced(offer, "energy", _printed(award.mw), self.lmp[offer.bus]),
                *self._priced(offer, "reserve_up", _printed(award.reserve_up_mw), _printed(prices.ump_up)),
                *self._priced(
                    offer, "reserve_down", _printed(award.reserve_down_mw), _printed(prices.ump_down)
                ),
                *self._products(offer),
            ]
            yield from revenue
            loss = to_cent(printed(award.cost) - _total(revenue))
            if loss > 0 and not self.case.rules.make_whole_must_run:
                loss = self._unforced_loss(offer, revenue, loss)
            if loss > 0:
                yield _lump_sum(offer.participant, offer.id, "make_whole", loss)

    def _products(self, offer: Offer) -> Iterator[Entry]:
        """A product earns the shadow price of each requirement that it meets from the offer's bus."""
        for name, held_mw in self.outcome.offers[offer.id].products.items():
            met = (self.outcome.products[one.id] for one in self.counted[name] if one.covers(offer.bus))
            prices = [
                sum(parts, Decimal(0))
                for parts in zip(*(_printed(one.shadow_price) for one in met), strict=True)
            ]
            yield from self._priced(offer, "product", _printed(held_mw), prices, name)

    def _unforced_loss(self, offer: Offer, revenue: Sequence[Entry], whole_loss: Decimal) -> Decimal:
        """Never more than the whole day's, or a unit would gain by forcing its best periods."""
        award, hours = self.outcome.offers[offer.id], self.case.period_hours
        forced = forced_periods(offer, award, hours, offer.id in self.case.held_by_market)
        if not any(forced) and not (isinstance(offer, ThermalOffer) and offer.initial_hours > 0):
            return whole_loss
        earned = _total(entry for entry in revenue if entry.period and not forced[entry.period - 1])
        return min(whole_loss, to_cent(unforced_cost(offer, award, forced, self.minutes) - earned))

    def bids(self) -> Iterator[Entry]:
        for bid, served_mw in self.served_mw:
            yield from self._priced(bid, "energy", [-mw for mw in served_mw], self.lmp[bid.bus])
            if self.case.rules.pricing == "extended" and (loss := self._loss_on_steps(bid, served_mw)) > 0:
                yield _lump_sum(bid.participant, bid.id, "make_whole", loss)

    def _loss_on_steps(self, bid: Bid, served_mw: Sequence[Decimal]) -> Decimal:
        """What the day's priced demand pays beyond its bids. The dearest steps are the ones served."""

        def series(values: float | list[float]) -> list[Decimal]:
            return [six_decimals(one) for one in _printed(by_period(values, self.case.periods).tolist())]

        steps = [(series(step.price), series(step.mw)) for step in bid.steps]
        loss = Decimal(0)
        for t, fixed_mw in enumerate(series(bid.demand_mw)):
            left_mw = max(served_mw[t] - fixed_mw, Decimal(0))
            for price, size_mw in sorted(((price[t], mw[t]) for price, mw in steps), reverse=True):
                mw = min(left_mw, size_mw)
                loss += (self.lmp[bid.bus][t] - price) * mw
                left_mw -= mw
        return to_cent(over(self.minutes, loss))

    def declarations(self) -> Iterator[Entry]:
        """Each pays on its whole bound, even where the system budget keeps it out of a scenario."""
        if self.case.rules.scheme == "traditional":
            return
        budget = printed(self.case.rules.bus_budget)
        for declaration in _by_id(self.case.uncertainties):
            up, down = uncertainty_prices(self.case.rules, self.outcome.buses[declaration.bus])
            up_mw, down_mw = (
                [six_decimals(budget * mw) for mw in _printed(bound.tolist())]
                for bound in declaration.bounds_mw(self.case.periods)
            )
            yield from self._priced(declaration, "uncertainty_up", [-mw for mw in up_mw], up)
            yield from self._priced(declaration, "uncertainty_down", down_mw, down)

    def rights(self) -> Iterator[Entry]:
        for right in _by_id(self.case.ftrs):
            held_mw = [six_decimals(mw) for mw in _printed(by_period(right.mw, self.case.periods).tolist())]
            ends = zip(self.lmp[right.source_bus], self.lmp[right.sink_bus], strict=True)
            yield from self._priced(right, "ftr", held_mw, [sink - source for source, sink in ends])

    def shared_costs(self, entries: Sequence[Entry]) -> list[Entry]:
        """What demand pays by MWh served: make-whole, reserve products, and the traditional reserve."""
        sums = _sums(entries)
        charges: list[Entry] = []
        if self.case.rules.scheme == "traditional":
            for period in range(1, self.case.periods + 1):
                credit = sums[period, "reserve_up"] + sums[period, "reserve_down"]
                served_mw = [(bid, mw[period - 1]) for bid, mw in self.served_mw]
                charges += _shared("reserve_charge", period, credit, served_mw, self.minutes)
        paid: defaultdict[tuple[str | None, int | None], Decimal] = defaultdict(Decimal)
        for entry in entries:
            if entry.kind == "product":
                paid[entry.product, entry.period] += entry.amount
        for product in sorted(self.case.reserve_products, key=lambda product: id_order(product.id)):
            in_zone = [(bid, mw) for bid, mw in self.served_mw if product.covers(bid.bus)]
            for period in range(1, self.case.periods + 1):
                served_mw = [(bid, mw[period - 1]) for bid, mw in in_zone]
                charges += _shared(
                    "product_charge", period, paid[product.id, period], served_mw, self.minutes, product.id
                )
        served_mwh = [
            (bid, six_decimals(over(self.minutes, sum((mw for mw in series if mw > 0), Decimal(0)))))
            for bid, series in self.served_mw
        ]
        return charges + _shared("uplift", None, sums[None, "make_whole"], served_mwh, 60)

    def totals(self, entries: Sequence[Entry]) -> list[PeriodTotals]:
        sums = _sums(entries)
        room_value: defaultdict[int, Decimal] = defaultdict(Decimal)
        for scenario in self.outcome.scenarios:
            for line in scenario.lines.values():
                room_value[scenario.period] += abs(printed(line.shadow_price)) * printed(line.room_mw)

        owed_to_rights: defaultdict[int | None, Decimal] = defaultdict(lambda: NO_MONEY)
        for entry in entries:
            if entry.kind == "ftr" and entry.amount > 0:
                owed_to_rights[entry.period] += entry.amount

        def of(period: int) -> PeriodTotals:
            rent = -sums[period, "energy"]
            payment = -sums[period, "uncertainty_up"] - sums[period, "uncertainty_down"]
            charge = -sums[period, "reserve_charge"]
            credit = sums[period, "reserve_up"] + sums[period, "reserve_down"]
            return PeriodTotals(
                period=period,
                congestion_rent=rent,
                ftr_credit=sums[period, "ftr"],
                ftr_underfunding=min(max(NO_MONEY, sums[period, "ftr"] - rent), owed_to_rights[period]),
                uncertainty_payment=payment,
                reserve_charge=charge,
                reserve_credit=credit,
                revenue_residue=payment + charge - credit,
                transmission_reserve_credit=to_cent(over(self.minutes, room_value[period])),
                product_credit=sums[period, "product"],
            )

        return [of(period) for period in range(1, self.case.periods + 1)]

    def _priced(
        self,
        item: Item,
        kind: EntryKind,
        quantities_mw: Sequence[Decimal],
        prices: Sequence[Decimal],
        product: str | None = None,
    ) -> Iterator[Entry]:
        for period, (mw, price) in enumerate(zip(quantities_mw, prices, strict=True), start=1):
            if mw:
                yield Entry(
                    participant=item.participant,
                    item=item.id,
                    period=period,
                    kind=kind,
                    quantity=float(mw),
                    price=float(price) or 0.0,
                    amount=to_cent(over(self.minutes, mw * price)),
                    product=product,
                )


def _shared(
    kind: EntryKind,
    period: int | None,
    cost: Decimal,
    served: Sequence[tuple[Bid, Decimal]],
    minutes: int,
    product: str | None = None,
) -> list[Entry]:
    """A cost charged to bids by what each was served. With no demand it stays in the residual."""
    payers = [(bid, quantity) for bid, quantity in served if quantity > 0]
    if not cost or not payers:
        return []
    quantities = [quantity for _, quantity in payers]
    price = float(six_decimals(cost * 60 / (sum(quantities) * minutes)))
    return [
        Entry(
            participant=bid.participant,
            item=bid.id,
            period=period,
            kind=kind,
            quantity=float(-quantity),
            price=price,
            amount=amount,
            product=product,
        )
        for (bid, quantity), amount in zip(payers, share(-cost, quantities), strict=True)
    ]


def _lump_sum(participant: str, item: str, kind: EntryKind, amount: Decimal) -> Entry:
    return Entry(
        participant=participant, item=item, period=None, kind=kind, quantity=None, price=None, amount=amount
    )


def _sums(entries: Iterable[Entry]) -> defaultdict[tuple[int | None, EntryKind], Decimal]:
    sums: defaultdict[tuple[int | None, EntryKind], Decimal] = defaultdict(lambda: NO_MONEY)
    for entry in entries:
        sums[entry.period, entry.kind] += entry.amount
    return sums


def _total(entries: Iterable[Entry]) -> Decimal:
    return sum((entry.amount for entry in entries), NO_MONEY)


def _printed(series: Iterable[float]) -> list[Decimal]:
    return [printed(figure) for figure in series]


def _by_id(items: Iterable[_ItemT]) -> list[_ItemT]:
    return sorted(items, key=lambda item: id_order(item.id))
