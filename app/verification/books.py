"""The statements, redone in whole numbers: millionths for MW and prices, cents for money."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from gridclear.app.market.actuals import Actuals
from gridclear.app.market.case import Case, id_order
from gridclear.app.market.fields import OPERATOR, by_period
from gridclear.app.market.item import Item
from gridclear.app.market.offers import Offer
from gridclear.app.market.positions import Bid
from gridclear.app.market.result import Result
from gridclear.app.market.statements import Entry
from gridclear.app.verification.actuals import beyond_bounds
from gridclear.app.verification.forced import claimable_cents
from gridclear.app.verification.products import requirements_met

_MILLION = 10**6
#: A quantity times a price, both in millionths, times minutes, is this many to the cent.
_TO_THE_CENT = _MILLION * _MILLION * 60 // 100

#: Participant, item, kind, period and product.
_Key = tuple[str, str, str, int | None, str | None]
#: Quantity, price and amount.
_Figures = tuple[int | None, int | None, int]


def book_faults(case: Case, result: Result) -> Iterator[str]:
    books = _Books(case, result)
    yield from _entry_faults(books.due, result.settlement.entries)
    uplift, due = result.settlement.uplift, books.sums["make_whole", None]
    if result.rulebook > 1 and (uplift is None or _cents(uplift) != due):
        yield f"the uplift is {uplift}, not {_dollars(due)}"
    stated = result.settlement.periods
    if [totals.period for totals in stated] != list(range(1, case.periods + 1)):
        yield "the settlement does not have one set of totals for each period, in order"
        return
    for totals in stated:
        for name, cents in books.totals(totals.period).items():
            if _cents(getattr(totals, name)) != cents:
                yield f"{name} in period {totals.period} is {getattr(totals, name)}, not {_dollars(cents)}"


def _entry_faults(due: dict[_Key, _Figures], entries: Sequence[Entry]) -> Iterator[str]:
    unseen, balance = dict(due), 0
    for entry in entries:
        key = (entry.participant, entry.item, entry.kind, entry.period, entry.product)
        cents = _cents(entry.amount)
        balance += cents or 0
        if key not in unseen:
            yield f"{_name(key)} is {'repeated' if key in due else 'not due'}"
            continue
        quantity, price, amount = unseen.pop(key)
        if cents != amount:
            yield f"{_name(key)} is {entry.amount}, not {_dollars(amount)}"
        elif not (_same(entry.quantity, quantity) and _same(entry.price, price)):
            yield f"{_name(key)} shows the wrong quantity or price"
    yield from (f"{_name(key)} is missing" for key in unseen)
    if balance:
        yield f"the books sum to {_dollars(balance)}, not to zero"


class _Books:
    def __init__(self, case: Case, result: Result) -> None:
        self.case, self.result = case, result
        self.due: dict[_Key, _Figures] = {}
        self.sums: Counter[tuple[str, int | None]] = Counter()
        self.owed_to_rights: Counter[int | None] = Counter()
        self.product_credits: Counter[tuple[str | None, int | None]] = Counter()
        self.revenue: Counter[tuple[str, str, int | None]] = Counter()
        """By participant, item and period."""
        self.served = {bid.id: _millionths(result.bids[bid.id].mw) for bid in case.bids}
        self._post_offers()
        for bid in case.bids:
            self._post_series(
                bid, "energy", [-mw for mw in self.served[bid.id]], self._prices(bid.bus, "lmp")
            )
            if case.rules.pricing == "extended":
                self._post_bid_make_whole(bid)
        self._post_rights()
        if case.rules.scheme == "robust":
            self._post_declarations()
            if case.rules.coverage is not None and result.actuals is not None:
                self._post_excess(result.actuals, case.rules.coverage)
        else:
            for period in range(1, case.periods + 1):
                served = {name: series[period - 1] for name, series in self.served.items()}
                self._share(
                    "reserve_charge", period, self._reserve_credit(period), served, case.period_minutes
                )
        for product in case.reserve_products:
            zone = {bid.id for bid in case.bids if product.buses is None or bid.bus in product.buses}
            for period in range(1, case.periods + 1):
                served = {name: series[period - 1] * (name in zone) for name, series in self.served.items()}
                cents = self.product_credits[product.id, period]
                self._share("product_charge", period, cents, served, case.period_minutes, product.id)
        energy = {
            name: _rounded(sum(mw for mw in series if mw > 0) * case.period_minutes, 60)
            for name, series in self.served.items()
        }
        self._share("uplift", None, self.sums["make_whole", None], energy, 60)
        self.due[OPERATOR, OPERATOR, "residual", None, None] = (None, None, -self.sums.total())

    def totals(self, period: int) -> dict[str, int]:
        rent, ftr, charge = (
            -self.sums["energy", period],
            self.sums["ftr", period],
            -self.sums["reserve_charge", period],
        )
        payment = -self.sums["uncertainty_up", period] - self.sums["uncertainty_down", period]
        lines = (line for s in self.result.scenarios if s.period == period for line in s.lines.values())
        room_value = sum(
            round(abs(line.shadow_price) * _MILLION) * round(line.room_mw * _MILLION) for line in lines
        )
        return {
            "congestion_rent": rent,
            "ftr_credit": ftr,
            "ftr_underfunding": max(ftr - rent, 0)
            if self.result.rulebook == 1
            else sorted([0, ftr - rent, self.owed_to_rights[period]])[1],
            "uncertainty_payment": payment,
            "reserve_charge": charge,
            "reserve_credit": self._reserve_credit(period),
            "revenue_residue": payment + charge - self._reserve_credit(period),
            "transmission_reserve_credit": _rounded(room_value * self.case.period_minutes, _TO_THE_CENT),
            "product_credit": self.sums["product", period],
        }

    def _post_offers(self) -> None:
        for offer in self.case.offers:
            award = self.result.offers[offer.id]
            revenue = sum(
                self._post_series(offer, kind, _millionths(mw), self._prices(offer.bus, price))
                for kind, mw, price in (
                    ("energy", award.mw, "lmp"),
                    ("reserve_up", award.reserve_up_mw, "ump_up"),
                    ("reserve_down", award.reserve_down_mw, "ump_down"),
                )
            )
            for name, mw in award.products.items():
                met = (
                    self.result.products[one].shadow_price
                    for one in requirements_met(self.case, name, offer.bus)
                )
                prices = [sum(parts) for parts in zip(*map(_millionths, met), strict=True)]
                revenue += self._post_series(offer, "product", _millionths(mw), prices, name)
            loss = _rounded(*(Fraction(str(award.cost)) * 100 - revenue).as_integer_ratio())
            if loss > 0 and not self.case.rules.make_whole_must_run:
                loss = self._claimable(offer, loss)
            if loss > 0:
                self._post(offer, "make_whole", None, (None, None, loss))

    def _post_bid_make_whole(self, bid: Bid) -> None:
        def figures(series: float | list[float]) -> list[int]:
            return _scaled(by_period(series, self.case.periods).tolist(), 1)

        steps = [(figures(step.price), figures(step.mw)) for step in bid.steps]
        loss = 0
        for t, (lmp, fixed) in enumerate(
            zip(self._prices(bid.bus, "lmp"), figures(bid.demand_mw), strict=True)
        ):
            for k, (price, size) in enumerate(steps):
                ahead = sum(mw[t] for j, (other, mw) in enumerate(steps) if (other[t], j) > (price[t], k))
                loss += (lmp - price[t]) * min(max(self.served[bid.id][t] - fixed - ahead, 0), size[t])
        if (cents := _rounded(loss * self.case.period_minutes, _TO_THE_CENT)) > 0:
            self._post(bid, "make_whole", None, (None, None, cents))

    def _post_declarations(self) -> None:
        for declaration in self.case.uncertainties:
            up, down = (
                _scaled(bound.tolist(), self.case.rules.bus_budget)
                for bound in declaration.bounds_mw(self.case.periods)
            )
            for kind, mw, sign in (("uncertainty_up", up, 1), ("uncertainty_down", down, -1)):
                prices = self._uncertainty_prices(declaration.bus, sign)
                self._post_series(declaration, kind, [-sign * one for one in mw], prices)

    def _post_excess(self, actuals: Actuals, coverage: float) -> None:
        budget, uncovered = Fraction(str(self.case.rules.bus_budget)), 1 - Fraction(str(coverage))
        for (participant, bus, period, sign), mw in beyond_bounds(self.case, actuals).items():
            if quantity := -sign * _rounded(*(budget * mw * _MILLION).as_integer_ratio()):
                price = self._uncertainty_prices(bus, sign)[period - 1]
                price = _rounded(*(price / uncovered).as_integer_ratio())
                cents = _rounded(quantity * price * self.case.period_minutes, _TO_THE_CENT)
                kind = "excess_up" if sign > 0 else "excess_down"
                self.due[participant, bus, kind, period, None] = quantity, price, cents
                self.sums[kind, period] += cents

    def _uncertainty_prices(self, bus: str, sign: int) -> list[int]:
        prices = self._prices(bus, "ump_up" if sign > 0 else "ump_down")
        if self.case.rules.coverage is None:
            return prices
        (least,) = _scaled([self.case.rules.min_uncertainty_price], 1)
        return [price if sign * price > least else sign * least for price in prices]

    def _post_rights(self) -> None:
        for right in self.case.ftrs:
            ends = zip(
                self._prices(right.source_bus, "lmp"), self._prices(right.sink_bus, "lmp"), strict=True
            )
            held = _scaled(by_period(right.mw, self.case.periods).tolist(), 1)
            self._post_series(right, "ftr", held, [sink - source for source, sink in ends])

    def _share(
        self,
        kind: str,
        period: int | None,
        cents: int,
        served: dict[str, int],
        minutes: int,
        product: str | None = None,
    ) -> None:
        """Charge bids by largest remainder; of equal remainders, the first id pays."""
        payers = [bid for bid in self.case.bids if served[bid.id] > 0]
        if not cents or not payers:
            return
        whole, sign = sum(served[bid.id] for bid in payers), 1 if cents > 0 else -1
        price = _rounded(cents * _TO_THE_CENT, whole * minutes)
        payers.sort(key=lambda bid: (-(abs(cents) * served[bid.id] % whole), id_order(bid.id)))
        floors = [abs(cents) * served[bid.id] // whole for bid in payers]
        left = abs(cents) - sum(floors)
        for rank, (bid, floor) in enumerate(zip(payers, floors, strict=True)):
            self._post(bid, kind, period, (-served[bid.id], price, -sign * (floor + (rank < left))), product)

    def _post_series(
        self,
        item: Item,
        kind: str,
        quantities: Sequence[int],
        prices: Sequence[int],
        product: str | None = None,
    ) -> int:
        total, minutes = 0, self.case.period_minutes
        for period, (quantity, price) in enumerate(zip(quantities, prices, strict=True), start=1):
            if quantity:
                cents = _rounded(quantity * price * minutes, _TO_THE_CENT)
                self._post(item, kind, period, (quantity, price, cents), product)
                total += cents
        return total

    def _post(
        self, item: Item, kind: str, period: int | None, figures: _Figures, product: str | None = None
    ) -> None:
        self.due[item.participant, item.id, kind, period, product] = figures
        if kind == "product":
            self.product_credits[product, period] += figures[2]
        self.revenue[item.participant, item.id, period] += figures[2]
        self.sums[kind, period] += figures[2]
        if kind == "ftr":
            self.owed_to_rights[period] += max(figures[2], 0)

    def _claimable(self, offer: Offer, loss: int) -> int:
        def revenue(t: int) -> int:
            return self.revenue[offer.participant, offer.id, t + 1]

        held = offer.id in self.case.held_by_market
        cents = claimable_cents(offer, self.result.offers[offer.id], self.case.period_minutes, revenue, held)
        return loss if cents is None else min(loss, _rounded(*cents.as_integer_ratio()))

    def _prices(self, bus: str, name: str) -> list[int]:
        return _millionths(getattr(self.result.buses[bus], name))

    def _reserve_credit(self, period: int) -> int:
        return self.sums["reserve_up", period] + self.sums["reserve_down", period]


def _rounded(numerator: int, denominator: int) -> int:
    """The quotient, rounded half away from zero."""
    size = (2 * abs(numerator) + denominator) // (2 * denominator)
    return size if numerator > 0 else -size


def _millionths(series: Iterable[float]) -> list[int]:
    return [round(figure * _MILLION) for figure in series]


def _scaled(series: Iterable[float], factor: float) -> list[int]:
    """A case's figures, which may have any number of decimals, times a factor, in millionths."""
    above, below = Decimal(str(factor)).as_integer_ratio()
    ratios = (Decimal(str(figure)).as_integer_ratio() for figure in series)
    return [_rounded(numerator * above * _MILLION, denominator * below) for numerator, denominator in ratios]


def _same(stated: float | None, millionths: int | None) -> bool:
    return stated is None if millionths is None else stated == millionths / _MILLION


def _cents(amount: Decimal) -> int | None:
    """None unless the amount is whole cents. An absurd exponent is refused before it is expanded."""
    if not amount.is_finite() or abs(amount.adjusted()) > 60:
        return None
    numerator, denominator = amount.as_integer_ratio()
    return None if 100 % denominator else numerator * 100 // denominator


def _dollars(cents: int) -> str:
    return f"{'-' * (cents < 0)}{abs(cents) // 100}.{abs(cents) % 100:02d}"


def _name(key: _Key) -> str:
    participant, item, kind, period, product = key
    kind = kind if product is None else f"{kind} {product}"
    return f"{participant}'s {kind} entry for {item}" + ("" if period is None else f" in period {period}")
