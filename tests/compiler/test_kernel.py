import os
import shutil
import subprocess
import sys

import pytest

from bayes_spot.compiler import kernel as compiled

KERNEL = "from compiled import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
CALL = "from outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def install(tmp_path):
    """A package in miniature, with a kernel that calls one from another file."""
    shutil.copy(compiled.__file__, tmp_path / "compiled.py")
    (tmp_path / "inner.py").write_text(KERNEL.format("", "inner", 1))
    (tmp_path / "outer.py").write_text(KERNEL.format("from inner import inner", "outer", "inner()"))
    return tmp_path


def value_and_cache_hits(install, **environment):
    done = subprocess.run(
        [sys.executable, "-B", "-c", CALL],
        cwd=install,
        env=os.environ | {"NUMBA_CACHE_DIR": ""} | environment,
        check=True,
        capture_output=True,
    )
    return tuple(map(int, done.stdout.split()))


def test_a_cached_kernel_follows_an_upgrade_of_the_kernels_that_it_calls(install):
    assert [value_and_cache_hits(install) for _ in range(2)] == [(1, 0), (1, 1)]
    (install / "inner.py").write_text(KERNEL.format("", "inner", 2))
    assert value_and_cache_hits(install) == (2, 0)


def test_kernels_run_where_no_cache_can_be_written(install):
    blocked = install / "__pycache__"
    blocked.touch()  # Permissions would not stop root; a file in the folder's place does.
    assert value_and_cache_hits(install, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (1, 0)
