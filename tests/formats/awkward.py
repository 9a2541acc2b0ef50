"""A market with awkward names, on the night when clocks go back in Paris.

In each of two hours the unit at é, which offers at −$9.95, fills the 60 MW line against its direction.
The $50 unit at b gives the other 40 MW, and demand pays for its $100 start as uplift.
"""

import csv
import io

from tests.markets import item, line, thermal, tiny

OWNER = '=Société "A/B"'
CASE = tiny(
    [
        thermal("@G", -9.95, 200, bus="é", participant=OWNER),
        thermal(
            "+G", 50, 200, bus="b", participant="#N/A", initial_hours=-5, startup_cost=100, startup_mw=200
        ),
        thermal("007", 900, 10, bus="b", participant="idle", initial_hours=-5, startup_cost=100),
    ],
    [item("-D", "b", demand_mw=100)],
    periods=2,
    buses="éb",
    lines=[line("-1", "bé", 60)],
    start="2030-10-27T00:00:00Z",
    time_zone="Europe/Paris",
)


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
