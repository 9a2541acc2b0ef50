"""Charts as plain Plotly figures, which `static/charts.js` draws.

Every string in a figure is shown as text, with a new line as a break: the script escapes it for Plotly, which
would read some HTML. The exceptions are templates, such as `hovertemplate`, which must hold no name.
"""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

Figure = dict[str, Any]

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, GREY = "#56b4e9", "#cc79a7", "#f0e442", "#8a929b"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW, GREY)
INK = "#1c2530"
#: Its lightness rises steadily, so it reads in grey too.
SCALE = "Viridis"


def figure(traces: Sequence[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    return {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, "colorway": PALETTE} | layout}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title, "standoff": 8}, "automargin": True} | settings


def name_axis(title: str, **settings: Any) -> dict[str, Any]:
    """An axis of names, which Plotly would otherwise take for numbers or dates where they look like them."""
    return axis(title, type="category", **settings)


def steps(colour: str, dash: str = "solid", width: float = 2) -> dict[str, Any]:
    """The style of a line on a `Timeline`, where each value holds from its period's start to its end."""
    return {"mode": "lines", "line": {"color": colour, "dash": dash, "width": width, "shape": "hvh"}}


def plotly_script() -> Path:
    """The installed package's `plotly.min.js`. Importing the package would cost time and memory."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("charts need the package plotly")
    return Path(package.origin).with_name("package_data") / "plotly.min.js"
