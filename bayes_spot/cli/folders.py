"""The names of a run's files, the lock on them, and the checksums that show them to be one run.

A folder's own run is report.html, risk.json and fit.nc. Any other page has files named after it.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bayes_spot.errors import InputError
from bayes_spot.files import Batch, PathLike, discard_leftovers, user_path, write_text, writing

FIT = "fit.nc"
UNFINISHED_FIT = "unfinished-fit.nc"
RESULT = "risk.json"
PAGE = "report.html"
PAGE_FORMATS = (".html", ".htm")
_CHECKSUM_LINE = re.compile(r"^([0-9a-f]{64})  ([^/\\\n\0]+)$", re.MULTILINE)


def is_page(source: PathLike) -> bool:
    """Whether this is the name of a page."""
    return user_path(source).suffix.lower() in PAGE_FORMATS


def result_of(page: Path) -> Path:
    """The file that remembers the page's plant and options."""
    return page.with_name(RESULT if page.name == PAGE else f"{page.name}-{RESULT}")


def fit_stem(page: Path) -> str:
    """Another page's has its suffix in it, since the user may have an nl-fit.nc beside nl.html."""
    return "report-fit" if page.name == PAGE else f"{page.name}-fit"


def page_of(source: PathLike) -> Path:
    """Where the page would be of the run that a folder, a page, its JSON or its own fit names."""
    path = user_path(source)
    named = path.name.removesuffix(f"-{RESULT}")
    if is_page(named):
        return path.with_name(named)
    own = path.name in (FIT, RESULT) or path.name.startswith(fit_stem(Path(PAGE)))
    return (path.parent if own and not path.is_dir() else path) / PAGE


@contextmanager
def claimed(page: Path) -> Iterator[None]:
    """Be the only process that writes this page's run, or raise an InputError.

    The lock is the system's, so it goes with the process however that ends.
    """
    from filelock import FileLock, Timeout

    folder = page.parent
    file = folder / f".{page.name}.lock"
    with ExitStack() as release:
        with writing(page):
            for new in reversed([x for x in (folder, *folder.parents) if not x.exists()]):
                new.mkdir(exist_ok=True)
                release.callback(_remove, new)
            try:
                release.enter_context(FileLock(file, timeout=0))
            except Timeout:
                raise InputError(
                    f"Another run is writing {page} and its files. Try again when it has "
                    "finished, or choose another --out."
                ) from None
        release.callback(_remove, file)
        if len(list(folder.glob(".*.lock"))) == 1:  # Or they may be another page's, and in use.
            own = "|".join(map(re.escape, (FIT, UNFINISHED_FIT, RESULT, page.stem)))
            discard_leftovers(folder, re.compile(rf"({own})([.-].*)?"))
        yield


def write_checksums(page: Path, batch: Batch) -> None:
    """List the files of the run as they are about to be, in the format of `sha256sum`.

    Write it last. It is then in place first, and shows up a run that was killed in between.
    """
    own_fit = page.with_name(FIT)
    files = {own_fit: own_fit} if page.name == PAGE and own_fit.is_file() else {}
    files |= {file: scratch for file, scratch in batch.scratches.items() if scratch}
    with writing(page):
        lines = [f"{_checksum(files[file])}  {file.name}\n" for file in sorted(files)]
    write_text(_checksums_of(page), "".join(lines))


def changed_files(page: Path) -> list[str] | None:
    """The names of those that are not as the run wrote them. None if it kept no checksums."""
    try:
        listed = _CHECKSUM_LINE.findall(_checksums_of(page).read_text("utf-8", "replace"))
    except OSError:
        return None
    changed = []
    for checksum, name in listed:
        file = page.with_name(name)
        if file.suffix in (".csv", ".xlsx") and not file.exists():
            continue  # Nothing is read from a table, so it may be moved away.
        with suppress(OSError):
            if file.is_file() and _checksum(file) == checksum:
                continue
        changed.append(name)
    return changed if listed else None


def _checksums_of(page: Path) -> Path:
    return page.with_name(f"{page.stem}-files.sha256")


def _checksum(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _remove(path: Path) -> None:
    """Delete a file or an empty folder, if that can be done."""
    with suppress(OSError):
        if path.is_dir():
            path.rmdir()
        else:
            path.unlink()
