import os
import shutil
import subprocess
import sys

import numba
import pytest

from bayes_spot import sources
from bayes_spot.compiler import machine_code, store
from bayes_spot.compiler.machine_code import load_or_compile

CALL = (
    "from bayes_spot.compiler.kernel import simd_exp;"
    "print(round(simd_exp(1.0), 3), sum(simd_exp.stats.cache_hits.values()))"
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "bayes_spot"


def value_and_cache_hits(first="", folder=None):
    command = [sys.executable, "-c", first + CALL]
    done = subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return tuple(map(float, done.stdout.split()))


def times(factor):
    def compile_():
        function = numba.njit("float64(float64)")(lambda x: factor * x)
        return function.overloads[numba.float64,]

    return compile_


def test_a_kernel_is_kept_and_a_damaged_one_replaced(folder):
    assert [value_and_cache_hits() for _ in range(2)] == [(2.718, 0), (2.718, 1)]
    (file,) = folder.iterdir()
    file.write_bytes(b"")
    assert [value_and_cache_hits() for _ in range(2)] == [(2.718, 0), (2.718, 1)]


def test_the_digest_follows_every_module_that_a_kernel_imports(monkeypatch):
    monkeypatch.setattr(sources, "AT_IMPORT", {})

    def digest(**texts):
        for name, text in texts.items():
            sources.AT_IMPORT[f"bayes_spot.risk_{name}"] = text.encode()
        return store.source_digest.__wrapped__("bayes_spot.risk_a")

    first = digest(
        a="from bayes_spot.risk_b import f", b="  from bayes_spot.risk_c import (\ng)", c="1", d="1"
    )
    assert digest(d="2") == first != digest(c="2")


def test_a_process_left_open_across_an_upgrade_does_not_mislead_later_ones(folder, tmp_path):
    shutil.copytree(sources.PACKAGE, tmp_path / "copy" / "bayes_spot")
    upgrade = (
        "import pathlib, bayes_spot.compiler.kernel as module;"
        "file = pathlib.Path(module.__file__); assert 'copy' in file.parts;"
        "file.write_text(file.read_text().replace('return (even', 'return 2 * (even'));"
    )
    assert value_and_cache_hits(upgrade, tmp_path / "copy") == (2.718, 0)
    assert value_and_cache_hits("", tmp_path / "copy") == (5.437, 0)


def test_code_is_reused_until_its_key_or_a_library_changes(folder, monkeypatch):
    assert load_or_compile("a", times(2))(1.0) == 2
    assert load_or_compile("a", times(3))(1.0) == 2
    assert load_or_compile("b", times(4))(1.0) == 4
    monkeypatch.setattr(machine_code, "version", lambda name: "next")
    assert load_or_compile("a", times(5))(1.0) == 5


@pytest.mark.parametrize("place", [0, 0.3, 0.99])
def test_one_changed_bit_is_a_miss_and_is_mended(folder, place):
    load_or_compile("a", times(2))
    (file,) = folder.iterdir()
    content = bytearray(file.read_bytes())
    content[int(place * len(content))] ^= 1
    file.write_bytes(content)
    assert load_or_compile("a", times(3))(1.0) == 3
    assert load_or_compile("a", times(4))(1.0) == 3


def test_an_unwritable_cache_only_costs_time(folder):
    folder.touch()  # Permissions would not stop root; a file in the folder's place does.
    assert load_or_compile("a", times(4))(1.0) == 4
    assert value_and_cache_hits() == (2.718, 0)


def test_what_was_used_longest_ago_goes_first(folder, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 2500)
    for age, key in enumerate("ab"):
        store.keep(key, bytes(1000))
        os.utime(store._file(key), (age, age))
    store.recall("a")
    store.keep("c", bytes(1000))
    assert [store.recall(key) is not None for key in "abc"] == [True, False, True]
