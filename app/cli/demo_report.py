"""What the demo shows of the published market."""

from rich import box
from rich.table import Table

from gridclear.app.cli.demo_market import ZONE
from gridclear.app.cli.terminal import out, to_the_cent
from gridclear.app.client.answers import Invoice, InvoiceDay
from gridclear.app.client.calls import Client
from gridclear.app.console.templating import local_time

# In this hour a line is congested and uncertainty has a price, so the prices differ from bus to bus.
HOUR = 21
PARTICIPANT = "genco-1"


def show_results(reader: Client, market: str) -> None:
    prices = _table("Bus", "LMP", "UMP up", "UMP down")
    rows = list(reader.prices(market, period=HOUR))
    for at in rows:
        prices.add_row(at.bus, *map(to_the_cent, (at.lmp, at.ump_up, at.ump_down)))
    hour = f"hour {HOUR}, from {local_time(rows[0].period_start, ZONE.key, '%H:%M %Z')}"
    out.print(f"\nPrices in {hour}: energy (LMP) in $/MWh, uncertainty (UMP) in $/MW", style="bold")
    out.print(prices)

    statement = reader.statement(market, PARTICIPANT)
    in_hour = {entry.kind: entry for entry in statement.entries if entry.period == HOUR}
    lines = _table("Entry", f"Hour {HOUR}, MW", "Price", "Amount, $", "Whole day, $")
    for kind, total in statement.totals.items():
        entry = in_hour.get(kind)
        figures = (entry.quantity, entry.price, entry.amount) if entry else (None, None, None)
        cells = ("" if figure is None else to_the_cent(figure) for figure in figures)
        lines.add_row(kind, *cells, to_the_cent(total))
    hour_total = sum(entry.amount for entry in in_hour.values())
    lines.add_row("total", "", "", to_the_cent(hour_total), to_the_cent(statement.total), style="bold")
    out.print(f"\nStatement of {PARTICIPANT}: a positive amount is paid to it", style="bold")
    out.print(lines)


def show_invoice(reader: Client, calendar: str) -> None:
    invoice = reader.invoice(calendar, PARTICIPANT)
    lines = _table("Day", *invoice.totals, "total")
    rows: list[tuple[str, Invoice | InvoiceDay]] = [(str(day.delivery_date), day) for day in invoice.days]
    for label, part in [*rows, ("total", invoice)]:
        amounts = *(part.totals.get(kind, 0) for kind in invoice.totals), part.total
        lines.add_row(label, *map(to_the_cent, amounts), style="bold" if part is invoice else None)
    out.print(f"\nInvoice of {PARTICIPANT}, in $: a positive amount is paid to it", style="bold")
    out.print(lines)


def show_access(url: str, path: str, keys: dict[str, str]) -> None:
    """`path` is that of the market or the calendar, such as `markets/six-bus`."""
    narrowed = f"period={HOUR}" if path.startswith("markets") else "bus=4"
    out.print("\nKeys", style="bold")
    for holder, key in keys.items():
        out.print(f"  {holder:<11} {key}")
    out.print(f"\nServing on {url} (the API's reference is at /docs). Try:")
    out.print(f"  curl -H 'Authorization: Bearer {keys['reader']}' '{url}/v1/{path}/prices?{narrowed}'")
    out.print("\nOpen the console, and sign in with the operator's key or any other:", style="bold")
    out.print(f"  {url}/console/{path}\n")
    out.print("Ctrl-C stops the service and deletes its data.")


def _table(label: str, *figures: str) -> Table:
    table = Table(label, box=box.SIMPLE_HEAD, show_edge=False)
    for heading in figures:
        table.add_column(heading, justify="right")
    return table
