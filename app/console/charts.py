"""Charts as plain Plotly figures, which `static/charts.js` draws.

Every string in a figure is shown as text, with a new line as a break: the script escapes it for Plotly, which
would read some HTML. The exceptions are templates, such as `hovertemplate`, which must hold no name.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

Figure = dict[str, Any]

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, GREY = "#56b4e9", "#cc79a7", "#f0e442", "#8a929b"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW, GREY)
INK = "#1c2530"
#: Its lightness rises steadily, so it reads in grey too.
SCALE = "Viridis"

_MOST_TICKS = 12


def figure(traces: Sequence[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    return {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, "colorway": PALETTE} | layout}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title, "standoff": 8}, "automargin": True} | settings


def name_axis(title: str, **settings: Any) -> dict[str, Any]:
    """An axis of names, which Plotly would otherwise take for numbers or dates where they look like them."""
    return axis(title, type="category", **settings)


def period_labels(starts: Sequence[datetime] | None, time_zone: str, periods: int) -> list[str]:
    """A distinct label for each period: its local start, or its number where the case has no start."""
    if starts is None:
        return [str(period) for period in range(1, periods + 1)]
    local = [start.astimezone(ZoneInfo(time_zone)) for start in starts]
    pattern = "%H:%M" if local[0].date() == local[-1].date() else "%d %b %H:%M"
    labels = [moment.strftime(pattern) for moment in local]
    uses = Counter(labels)
    # The offset tells the repeated hour apart even where the zone's name for it stays the same.
    return [
        f"{label} {moment.isoformat()[-6:]}" if uses[label] > 1 else label
        for label, moment in zip(labels, local, strict=True)
    ]


def period_axis(starts: Sequence[datetime] | None, time_zone: str, periods: int) -> dict[str, Any]:
    """The axis for traces whose x is `period_labels`."""
    title = "Period" if starts is None else f"Start of period ({time_zone})"
    return name_axis(title, tickmode="linear", dtick=-(-periods // _MOST_TICKS), showgrid=False)


def plotly_script() -> Path:
    """The installed package's `plotly.min.js`. Importing the package would cost time and memory."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("charts need the package plotly")
    return Path(package.origin).with_name("package_data") / "plotly.min.js"
