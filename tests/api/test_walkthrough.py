import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.markets import ROOT
from tests.stack import Stack

BREAK = "<end of block>"


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("bash")), reason="needs curl and bash")
def test_the_walkthrough_runs_and_prints_what_it_shows(tmp_path):
    page = (ROOT / "docs/guides/integrator.md").read_text()
    blocks = re.findall(r"```sh\n(.*?)```\s*(?:```text\n(.*?)```)?", page, re.DOTALL)
    script = "".join(f"{commands}echo '{BREAK}'\n" for commands, _ in blocks)
    with Stack(tmp_path) as stack:
        stack.serve()
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        stack.env |= {"API": stack.url, "PATH": path, "no_proxy": "127.0.0.1"}
        outputs = stack.run(script, program=["bash", "-euo", "pipefail", "-c"]).stdout.split(f"{BREAK}\n")
    checked = [(output, shown) for output, (_, shown) in zip(outputs[:-1], blocks, strict=True) if shown]
    assert len(checked) == page.count("```text")
    for output, shown in checked:
        assert output == shown
