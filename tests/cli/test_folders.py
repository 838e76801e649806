"""A run's folder is one run, whole, whatever goes wrong and whenever."""

import errno
import io
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path

import pytest
import xarray as xr

import bayes_spot as bs
from bayes_spot.cli import main
from bayes_spot.cli.folders import claimed
from bayes_spot.cli.runs import mixed_warnings
from bayes_spot.files import together, write_text
from bayes_spot.report import page

RUN = "run prices.csv --model paper --horizons 2d --paths 200 --seed 1 --out out"
# Everything by which the package changes the disk.
WRITES = [(Path, name) for name in ("touch", "write_bytes", "write_text", "replace", "unlink")]
WRITES += [(os, "fsync"), (os, "link"), (shutil, "copyfile")]


def contents(folder="out"):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def restore(files, folder="out"):
    shutil.rmtree(folder, ignore_errors=True)
    Path(folder).mkdir()
    for name, content in files.items():
        Path(folder, name).write_bytes(content)


@pytest.fixture(autouse=True)
def _heeding_ctrl_c():
    """A shell starts a job in the background with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    class Blank(dict):
        def __missing__(self, name):
            return ""

    monkeypatch.setattr(page, "draw_pictures", lambda found: Blank())
    monkeypatch.setattr(page, "_template", TEMPLATE)
    monkeypatch.setattr(page.Findings, "checks", None)


TEMPLATE = cache(page._template)
EARLIER = {}


@pytest.fixture
def earlier(prices, tmp_path, monkeypatch, capsys):
    """The files of a run in `out`. It has a table and a fit that the next run will not have."""
    monkeypatch.chdir(tmp_path)
    prices[-300:].to_csv("prices.csv")
    if not EARLIER:
        assert main([*RUN.split(), "--end", "2008-08-18", "--stress", "gas=2"]) == 0
        assert main(["report", "out", "--as-of", "2008-08-19"]) == 0
        EARLIER.update(contents())
        assert {"report-stresses.csv", "report-fit.nc"} < set(EARLIER)
    restore(EARLIER)
    capsys.readouterr()
    return dict(EARLIER)


@pytest.fixture
def computed_once(earlier, monkeypatch):
    """After the first run, only the writing is done again."""

    def once(function):
        found = []

        def remembering(*args, **keywords):
            if not found:
                found.append(function(*args, **keywords))
            return found[0]

        return remembering

    import bayes_spot.cli.run as run
    from bayes_spot.cli import console

    slow = [(run, "fit_from"), (run, "prices_from"), (bs.Fit, "risk"), (page, "Findings")]
    slow += [(xr.DataTree, "to_netcdf"), (console, "print_risk")]
    for owner, name in slow:
        monkeypatch.setattr(owner, name, once(getattr(owner, name)))


@contextmanager
def at_each_write(action):
    """Call `action` with its number, before each of the block's changes to the disk."""
    count = 0
    busy = False

    def watched(function):
        def call(*args, **keywords):
            nonlocal count, busy
            if busy:
                return function(*args, **keywords)
            busy = True
            try:
                count += 1
                action(count - 1)
                return function(*args, **keywords)
            finally:
                busy = False

        return call

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in WRITES:
            patch.setattr(owner, name, watched(getattr(owner, name)))
        yield


def disk_full():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.usefixtures("computed_once")
@pytest.mark.parametrize(("fault", "failure"), [(disk_full, 2), (ctrl_c, 130)])
def test_a_fault_at_any_write_leaves_one_whole_run(earlier, capsys, fault, failure):
    writes = []
    with at_each_write(writes.append):
        assert main(RUN.split()) == 0
    finished = contents()
    assert not {"report-stresses.csv", "report-fit.nc", "unfinished-fit.nc"} & set(finished)
    outcomes = set()
    for write in writes:
        restore(earlier)
        capsys.readouterr()
        with at_each_write(lambda count, write=write: count == write and fault()):
            status = main(RUN.split())
        said = capsys.readouterr().err
        found = contents()
        if found["report.html"] == finished["report.html"]:  # The fault came too late to matter.
            assert {name for name in found if name[0] != "."} == set(finished), write
            assert mixed_warnings("out") == []
            assert "kept as" not in said
            outcomes.add("finished")
            continue
        assert status == failure, write
        assert ("No space left on device" in said) == (fault is disk_full)
        kept = found.pop("unfinished-fit.nc", None)
        assert found == earlier, write
        assert kept in (None, finished["fit.nc"])
        assert ("kept as out/unfinished-fit.nc" in said) == bool(kept), write
        outcomes.add("kept" if kept else "untouched")
    assert outcomes == {"untouched", "kept", "finished"}


@pytest.mark.parametrize("released", [False, True])
def test_a_run_killed_at_any_write_is_whole_or_is_reported(earlier, released):
    if released:
        del earlier["report-files.sha256"]
        restore(earlier)
    states = []
    with at_each_write(lambda _: states.append(contents())):
        assert main(RUN.split()) == 0
    finished = contents()
    reported = 0
    for state in {tuple(x.items()): x for x in map(visible, states)}.values():
        restore(state)
        mixed = state not in (earlier, finished)
        assert bool(mixed_warnings("out")) == mixed
        reported += mixed
    assert reported > 5
    restore(max(states, key=len))
    assert main(RUN.split()) == 0
    assert set(contents()) == set(finished)


def test_a_file_that_cannot_be_put_back_is_not_lost(tmp_path, monkeypatch):
    def replace_once(self, target):
        monkeypatch.setattr(Path, "replace", lambda *_: disk_full())
        os.replace(self, target)

    def write_both():
        with together(tmp_path):
            write_text(tmp_path / "a", "new")
            write_text(tmp_path / "b", "new")

    restore({"a": b"old a", "b": b"old b"}, tmp_path)
    monkeypatch.setattr(Path, "replace", replace_once)
    with pytest.raises(bs.InputError, match=r"b back from \.b\."):
        write_both()
    assert set(contents(tmp_path).values()) == {b"old a", b"old b", b"new"}


def visible(files):
    return {name: x for name, x in sorted(files.items()) if not name.startswith((".", "unfin"))}


@pytest.mark.filterwarnings("ignore::bayes_spot.errors.RiskWarning")
def test_a_page_and_its_tables_are_replaced_together_from_python(paper, tmp_path, monkeypatch):
    risk = paper.risk(horizons="2d", paths=2000)
    monkeypatch.setattr(page, "save_workbook", lambda *_: ctrl_c())
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        bs.write_report(paper, tmp_path / "report.html", risk)
    assert contents(tmp_path) == {"report.html": b"old"}


def test_the_advice_finishes_an_interrupted_run(earlier, capsys):
    Path("curve.csv").write_text("period,TTF,power\nAug-08,15,60")
    options = "--heat-rate 2 --cost -1 --stress gas=2 --stress power=3 --position long"
    options += " --forward curve.csv --forward-gas-column TTF --forward-basis weekdays"
    words = [*RUN.split(), *options.split(), "--horizons", "1d", "3d", "--previous", "out"]
    words += ["--horizons", "2d", "3d", "--decimal", "point"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bs.Fit, "risk", lambda *args, **keywords: ctrl_c())
        assert main(words) == 130
    advice = shlex.split(capsys.readouterr().err.splitlines()[-1])
    assert main(advice[1:]) == 0
    finished = contents()
    restore(earlier)
    assert main(words) == 0
    assert set(finished) == set(contents())
    assert finished["report-risk.csv"] == contents()["report-risk.csv"]
    records = [json.loads(files["risk.json"]) for files in (finished, contents())]
    for key in ("plant", "asked", "forward", "forward_options", "changes", "fits"):
        assert records[0][key] == records[1][key]


def test_a_second_run_stops_and_a_page_of_another_name_does_not(earlier, capsys):
    with claimed(Path("out/report.html")):
        for words in (RUN, "report out", "fit prices.csv --model paper --out out"):
            assert main(words.split()) == 2
            assert "Another run is writing out/report.html" in capsys.readouterr().err
        assert visible(contents()) == earlier
        assert main(["report", "out", "--out", "out/owner.html"]) == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_the_lock_goes_with_a_process_that_is_killed(earlier):
    code = (
        "import pathlib; from bayes_spot.cli.folders import claimed\n"
        "with claimed(pathlib.Path('out/report.html')): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as other:
        other.stdout.readline()
        assert main(["report", "out"]) == 2
        other.kill()
    assert main(["report", "out"]) == 0
    assert set(contents()) == set(earlier)


def test_any_file_from_another_run_is_named_and_the_advice_works(earlier, capsys):
    assert main([*RUN.split(), "--heat-rate", "2"]) == 0
    later = contents()
    for name in set(later) - {"report-files.sha256"}:
        if later[name] == earlier[name]:
            continue
        restore(later | {name: earlier[name]})
        assert f"another run: {name}. " in mixed_warnings("out")[0]
    restore(later | {"report.html": earlier["report.html"]})
    for words in ("risk out", "risk out/fit.nc --fresh --horizons 1d --paths 200"):
        capsys.readouterr()
        assert main([*words.split(), "--json"]) == 0
        assert "is mixed" in " ".join(json.loads(capsys.readouterr().out)["warnings"])
    assert main(["report", "out"]) == 0
    assert "is mixed" in capsys.readouterr().err
    assert b"is mixed" not in contents()["report.html"]
    Path("out/report-risk.csv").unlink()
    assert mixed_warnings("out") == []


def test_a_released_folder_with_another_runs_fit_is_reported(earlier, paper):
    assert main(RUN.split()) == 0
    Path("out/report-files.sha256").unlink()
    assert mixed_warnings("out") == []
    Path("out/fit.nc").write_bytes(earlier["fit.nc"])
    assert "another run: fit.nc" in mixed_warnings("out")[0]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii", "utf-8"])
def test_no_character_fails_a_run(earlier, monkeypatch, encoding):
    Path("stress.toml").write_text('"冬 ❄" = {gas = {shift = -1}}', encoding="utf-8")
    name = os.fsdecode(b"caf\xe9.csv") if sys.platform == "linux" else "café.csv"
    shutil.copy("prices.csv", name)
    out = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", out)
    assert main([*RUN.replace("prices.csv", name).split(), "--stress", "stress.toml"]) == 0
    assert f"gas {'−' if encoding == 'utf-8' else '-'} 1" in out.buffer.getvalue().decode(encoding)
    assert "冬 ❄" in Path("out/report.html").read_text("utf-8")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is full")
def test_a_full_log_does_not_cost_the_result(earlier):
    with (
        open("/dev/full", "w") as out,
        open("/dev/full", "w") as log,
        redirect_stdout(out),
        redirect_stderr(log),
    ):
        assert main(RUN.split()) == 2
    assert json.loads(contents()["risk.json"])["valuation_date"] == "2008-08-20"
    assert mixed_warnings("out") == []
