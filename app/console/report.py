"""A result's pages as one HTML file that needs nothing else."""

import gzip
import hashlib
import json
from base64 import b64encode
from importlib.resources import files
from typing import Any

from markupsafe import Markup

from gridclear.app.console.charts import plotly_script
from gridclear.app.console.templating import environment
from gridclear.app.console.views import PAGES
from gridclear.app.console.views.day import ShownDay
from gridclear.app.console.views.diagram import diagram
from gridclear.app.console.views.money import money
from gridclear.app.console.views.network import network
from gridclear.app.console.views.prices import prices
from gridclear.app.console.views.schedule import schedule
from gridclear.app.console.views.summary import summary
from gridclear.app.console.views.why import why


def report(day: ShownDay) -> bytes:
    scripts, views = [], {}
    if day.result.status != "infeasible":
        scripts, views = ["charts.js", "results.js", "report.js"], _views(day)
    return standalone("results/report.html", scripts, day=day, pages=PAGES, home=None, **views)


def standalone(template: str, script_names: list[str], **context: Any) -> bytes:
    """A page that extends `standalone.html`. With any script of ours, it gets Plotly's too."""
    static = files("gridclear.app.console") / "static"
    styles = [(static / name).read_text("utf-8") for name in ("console.css", "results.css")]
    ours = [(static / name).read_text("utf-8") for name in script_names]
    scripts = [_plotly(), *ours] if ours else []
    page = environment.get_template(template).render(
        styles=map(Markup, styles),
        scripts=map(Markup, scripts),
        script_hashes=[b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
        **context,
    )
    return page.encode()


def _views(day: ShownDay) -> dict[str, Any]:
    """Every choice of bus and period is rendered here, by the console's templates, and packed."""
    heat = prices(day)
    periods = range(1, day.case.periods + 1)

    def rendered(page: str, **context: Any) -> str:
        return environment.get_template(f"results/{page}.html").render(day=day, home=None, **context)

    networks = (network(day, period) for period in periods)
    choices = {
        "network": [rendered("network", view=view, figure=diagram(view)) for view in networks],
        "why": [[rendered("why", view=why(day, bus, period)) for period in periods] for bus in heat.buses],
    }
    packed = gzip.compress(json.dumps(choices).encode(), compresslevel=6, mtime=0)
    return {
        "views": {"summary": summary(day), "prices": heat, "schedule": schedule(day), "money": money(day)},
        "choices": b64encode(packed).decode(),
        "first_bus": max(
            heat.buses, key=lambda bus: day.result.buses[bus].lmp[day.most_congested_period - 1]
        ),
    }


def _plotly() -> str:
    script = plotly_script().read_text("utf-8")
    # Either would end the script's element early, or keep it from ending.
    return script.replace("</script", r"<\/script").replace("<!--", r"\x3C!--")
