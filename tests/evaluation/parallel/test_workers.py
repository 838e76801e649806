import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest

import bayes_spot as bs
from bayes_spot.errors import option, spelled_for
from bayes_spot.evaluation.parallel import workers
from bayes_spot.evaluation.parallel.tasks import Task
from bayes_spot.evaluation.parallel.workers import Runner
from bayes_spot.sources import AT_IMPORT

STUDY = {"forecasters": ["historical"], "refit_every": 1, "progress": False}


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def expected(prices):
    return bs.backtest(prices, workers=1, **STUDY).forecasts


def test_local_processes_give_the_same_numbers(prices, expected):
    found = bs.backtest(prices, workers=2, **STUDY).forecasts
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_task_that_kills_its_worker_fails_alone():
    tasks = [Task("a", abs, (-1,)), Task("fatal", os._exit, (1,)), Task("b", abs, (-2,))]
    a, fatal, b = Runner(workers=2, progress=False).run(tasks, "")
    assert (a.value, b.value) == (1, 2)
    assert "died" in fatal.error


@pytest.mark.parametrize(("command_line", "spelling"), [(True, "--paths"), (False, "`paths`")])
def test_workers_spell_options_as_their_caller_does(command_line, spelling):
    with spelled_for(command_line=command_line):
        tasks = [Task(name, option, ("paths",)) for name in "ab"]
    assert [x.value for x in Runner(workers=2, progress=False).run(tasks, "")] == [spelling] * 2


def test_only_matching_successes_are_resumed(tmp_path, capsys):
    def run(*numbers):
        tasks = [Task(str(i), divmod, (6, x)) for i, x in enumerate(numbers)]
        return Runner(workers=1, out=tmp_path).run(tasks, "Sums")

    assert "ZeroDivisionError" in run(2, 0, 3)[1].error
    again = run(2, 0, 4)
    assert [x.resumed for x in again] == [True, False, False]
    assert [x.value for x in again] == [[3, 0], None, [1, 2]]
    assert "Sums (1 of 3 tasks resumed)" in capsys.readouterr().err
    for file in (tmp_path / "tasks").iterdir():
        file.write_text('{"val')
    assert not run(2)[0].resumed


def test_results_of_other_source_are_not_resumed(tmp_path, monkeypatch):
    def resumed():
        return Runner(workers=1, out=tmp_path).run([Task("one", divmod, (6, 2))], "")[0].resumed

    assert [resumed(), resumed()] == [False, True]
    monkeypatch.setitem(AT_IMPORT, "bayes_spot.risk.result", b"# Another release.")
    assert not resumed()


def test_a_folder_may_be_under_the_home(prices, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    bs.backtest(prices, workers=1, out="~/study", **STUDY)
    assert {x.name for x in (tmp_path / "study").iterdir()} >= {"tasks", "backtest.json"}


def test_changed_prices_or_settings_are_not_resumed(prices, expected, tmp_path):
    def run(table, **changes):
        return bs.backtest(table, workers=1, out=tmp_path, **STUDY, **changes).forecasts

    run(prices)
    pd.testing.assert_frame_equal(run(prices), expected, check_exact=True)
    assert len(list((tmp_path / "tasks").iterdir())) == len(expected)
    assert (run(prices * [1, 2])["crps"] != expected["crps"]).all()
    assert (run(prices, plant=bs.Plant(cost=1))["crps"] != expected["crps"]).all()


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_ctrl_c_stops_a_script_that_has_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import signal, time\n"
        # A background job inherits an ignored Ctrl-C.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from bayes_spot.evaluation.parallel.workers import Runner, Task\n"
        "print('started', flush=True)\n"
        "tasks = [Task(str(x), time.sleep, (x,)) for x in (0, 3600, 3601)]\n"
        "Runner(workers=2, out='.').run(tasks, 'Naps')\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    script = subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, start_new_session=True, **pipes
    )
    try:
        wait_until(lambda: list(tmp_path.glob("tasks/*.json")))
        os.killpg(script.pid, signal.SIGINT)
        # The pipes close only once the workers have gone too.
        out, err = script.communicate(timeout=120)
    except BaseException:
        os.killpg(script.pid, signal.SIGKILL)
        raise
    assert out == "started\n"
    assert "KeyboardInterrupt" in err


@contextmanager
def cluster(folder):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=folder,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield local.scheduler_address, client


def test_dask_gives_the_same_numbers_though_a_worker_is_killed(
    prices, expected, tmp_path, monkeypatch
):
    with cluster(tmp_path / "dask") as (address, client):
        before, keep, saved = client.run(os.getpid), Task.keep, []

        def keep_then_kill(task, outcome, folder):
            keep(task, outcome, folder)
            saved.append(task)
            if len(saved) == 3:
                os.kill(min(before.values()), signal.SIGKILL)

        monkeypatch.setattr(Task, "keep", keep_then_kill)
        found = bs.backtest(prices, scheduler=address, out=tmp_path, **STUDY)
        assert min(before.values()) not in client.run(os.getpid, on_error="ignore").values()
    assert not found.tally.failures
    pd.testing.assert_frame_equal(found.forecasts, expected, check_exact=True)

    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with pytest.raises(bs.InputError, match="Cannot reach a Dask scheduler"):
        bs.backtest(prices, scheduler=address, **STUDY)


def test_missing_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(bs.InputError, match=r"bayes-spot\[dask\]"):
        Runner(scheduler="unused").run([Task("a", abs, (1,))], "")


def test_an_unwritable_folder_is_found_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(bs.InputError, match="Cannot write"):
        Runner(out=tmp_path / "file").run([], "")
