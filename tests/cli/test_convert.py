from datetime import UTC, datetime
from pathlib import Path

from gridclear.app.formats.json_files import read_case
from gridclear.app.formats.readings.forecasts import read_forecasts
from gridclear.app.formats.readings.history import read_history
from tests.formats.grids import files_of, zipped
from tests.formats.test_converters import TWO_BUSES
from tests.markets import SIX_BUS, outside_file


def test_a_matpower_file_becomes_a_case_that_clears(gridclear):
    Path("grid.txt").write_text(TWO_BUSES)
    done = gridclear(
        "convert", "grid.txt", "-o", "case.json", "--load-shape", "weekday", "--uncertainty", 0.02
    )
    assert "warning: Generators out of service are left out: G3." in done.output
    assert "periods 24, buses 2, lines 3, offers 3, bids 2, declarations 1" in done.output
    assert gridclear("clear", "case.json", "-o", "result.json").exit_code == 0
    refused = gridclear("convert", "grid.txt", "-o", "other.json", "--load-shape", "1,two")
    assert (refused.exit_code, "--load-shape: must be `weekday`" in refused.output) == (2, True)
    assert not Path("other.json").exists()


def test_rts_gmlc_gives_a_day_and_the_files_that_declare_takes(gridclear):
    folder = outside_file("data/rts-gmlc")
    extras = "--history", "history.csv", "--forecast", "forecast.csv", "--actuals", "actuals.csv"
    files = {name: "\n".join(text.splitlines()[: 1 + 2 * 288]) for name, text in files_of(folder).items()}
    Path("rts.zip").write_bytes(zipped(files))
    done = gridclear("convert", "rts.zip", "--date", "2020-01-01", "-o", "day.json", *extras)
    assert "periods 24, buses 73, lines 120, offers 154, bids 51" in done.output
    assert "no actuals, for: 122_HYDRO_1" in done.output
    readings = (folder / "timeseries_data_files/WIND/REAL_TIME_wind.csv").read_text().splitlines()[1:13]
    mean = round(sum(float(line.split(",")[4]) for line in readings) / 12, 4)
    assert f"309_WIND_1,1,{mean}" in Path("actuals.csv").read_text()
    past = read_history(Path("history.csv").read_bytes(), [], "UTC")["309_WIND_1"]
    assert (len(past), past[datetime(2020, 1, 1, tzinfo=UTC)]) == (48, (142.8, mean))
    forecasts = read_forecasts(Path("forecast.csv").read_bytes(), "demand", "UTC")
    assert [(one.kind, len(one.mw)) for one in forecasts] == [("renewable", 24)] * 4


def test_a_case_goes_to_a_workbook_and_back_unchanged(gridclear):
    gridclear("convert", SIX_BUS, "-o", "case.xlsx")
    gridclear("convert", "case.xlsx", "-o", "case.json")
    assert read_case("case.json") == read_case(SIX_BUS)
