import re
import sys

import pytest

from gridclear.app.formats.frames import to_frames
from gridclear.app.formats.table_columns import COLUMNS
from gridclear.app.pipeline import clear_market
from tests.formats.awkward import CASE, OWNER
from tests.markets import ROOT, SIX_BUS, item, thermal, tiny

MANUAL = (ROOT / "docs/reference/tables.md").read_text()


@pytest.fixture(scope="module")
def result():
    return clear_market(CASE)


def test_the_manuals_lines_give_the_papers_prices(monkeypatch):
    monkeypatch.chdir(SIX_BUS.parent)
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    assert names["lmp"].loc[21].round(2).tolist() == [14.97, 32.64, 34.40, 43.71, 41.94, 35.26]
    assert round(names["paid"].sum(), 2) == 0 < names["paid"].max()


def test_the_manual_names_every_column():
    assert [c.header for table in COLUMNS.values() for c in table if f"`{c.header}`" not in MANUAL] == []


def test_frames_have_real_types_and_plain_names(result):
    frames = to_frames(result, CASE)
    assert list(frames) == ["prices", "awards", "flows", "statements"]
    assert not any(dtype.name == "object" for frame in frames.values() for dtype in frame.dtypes)
    assert frames["statements"].groupby("participant")["amount_usd"].sum()[OWNER] == -2 * 597
    assert frames["awards"].groupby("item")["committed"].sum().to_dict() == {
        "@G": 2,
        "+G": 2,
        "007": 0,
        "-D": 0,
    }


def test_the_repeated_hour_is_two_times(result):
    flows = to_frames(result)["flows"]
    assert [t.isoformat()[11:] for t in flows["period_start_utc"]] == ["00:00:00+00:00", "01:00:00+00:00"]
    assert [t.isoformat()[11:] for t in flows["period_start_local"]] == ["02:00:00+02:00", "02:00:00+01:00"]


def test_types_stay_the_same_without_lines_or_a_start(result):
    bare = clear_market(tiny([thermal("G", 20, 50)], [item("D", demand_mw=10)], time_zone="Europe/Paris"))
    frames = to_frames(bare)
    assert frames["flows"].empty and frames["prices"]["period_start_local"].isna().all()
    for name, frame in to_frames(result, CASE).items():
        assert frames[name].dtypes.to_dict() == frame.dtypes.to_dict()


def test_without_pandas_the_error_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"gridclear\[frames\]"):
        to_frames(result)
