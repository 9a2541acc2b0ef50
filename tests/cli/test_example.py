import pytest

from tests.markets import SIX_BUS


def test_every_listed_example_can_be_written(gridclear, tmp_path):
    names = [line.split()[0] for line in gridclear("example").stdout.splitlines()]
    assert names == ["six-bus", "budgets", "changed-offers", "storage-at-94"]
    assert gridclear("example", *names).exit_code == 0
    assert {file.stem for file in tmp_path.iterdir()} == set(names)
    assert (tmp_path / "six-bus.json").read_bytes() == SIX_BUS.read_bytes()


def test_an_edited_example_is_replaced_only_when_it_is_named(gridclear, tmp_path):
    (tmp_path / "six-bus.json").write_text("mine")
    refused = gridclear("example", "budgets", "six-bus")
    assert (refused.exit_code, "six-bus.json exists" in refused.stderr) == (2, True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    assert gridclear("example", "six-bus.json", "-o", "six-bus.json").exit_code == 0
    assert gridclear("example", "six-bus").exit_code == 0


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["../seven-bus"], "choose from six-bus"),
        (["-o", "x"], "one name"),
        (["six-bus", "-o", "."], "folder"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(gridclear, args, cause):
    done = gridclear("example", *args)
    assert (done.exit_code, cause in done.stderr) == (2, True)
