import re
import shutil

import gridclear
from tests.markets import ROOT, SIX_BUS


def test_the_readmes_program_prints_what_it_says(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SIX_BUS, tmp_path)
    (program,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    exec(program, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^# (.*)", program, re.MULTILINE)


def test_every_public_name_can_be_imported():
    assert all(getattr(gridclear, name) for name in gridclear.__all__)
