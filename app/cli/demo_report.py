"""What the demo shows of the published market."""

from rich import box
from rich.table import Table

from gridclear.app.cli.demo_market import ZONE
from gridclear.app.cli.terminal import out, to_the_cent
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


def show_access(url: str, market: str, keys: dict[str, str]) -> None:
    out.print("\nKeys", style="bold")
    for holder, key in keys.items():
        out.print(f"  {holder:<11} {key}")
    out.print(f"\nServing on {url} (the API's reference is at /docs). Try:")
    out.print(
        f"  curl -H 'Authorization: Bearer {keys['reader']}' '{url}/v1/markets/{market}/prices?period={HOUR}'"
    )
    out.print("\nOpen the console, and sign in with the operator's key or any other:", style="bold")
    out.print(f"  {url}/console/markets/{market}\n")
    out.print("Ctrl-C stops the service and deletes its data.")


def _table(label: str, *figures: str) -> Table:
    table = Table(label, box=box.SIMPLE_HEAD, show_edge=False)
    for heading in figures:
        table.add_column(heading, justify="right")
    return table
