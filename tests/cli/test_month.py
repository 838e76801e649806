"""The commands of docs/month.md, with a small model and few paths."""

import json
import re
import shlex
from pathlib import Path

import pytest

from bayes_spot.cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "month.md").read_text("utf-8")
SMALL = "--model gaussian --draws 40 --tune 60 --chains 2 --paths 1000"
QUICKER = {
    "run": SMALL,
    "backtest": f"{SMALL} --forecasters bayes,historical --first 1200 --workers 1",
}


@pytest.mark.slow
def test_each_morning_finds_what_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], {})
    for name, text in re.findall(r"as `(\S+)`:\n\n```\w+\n(.*?)```", PAGE, re.S):
        Path(name).write_text(text)
    for command in re.findall(r"^bayes-spot (.*)", PAGE, re.M):
        words = shlex.split(command)
        assert main([*words, *QUICKER.get(words[0], "").split()]) == 0, command

    causes = {"friday": set(), "monday": {"curve"}, "tuesday": {"position"}, "august": {"refit"}}
    for day, own in causes.items():
        row = json.loads(Path(day, "risk.json").read_text())["changes"][-1]
        parts = ("time", "prices", "curve", "position", "settings", "refit")
        assert {part for part in parts if row[part]} == {"time", "prices", *own}, day
    assert '<section id="record">' in Path("july/report.html").read_text("utf-8")
    assert Path("october.xlsx").read_bytes().startswith(b"PK")
