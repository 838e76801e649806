import os
import stat

import pytest

import bayes_spot as bs
from bayes_spot.files import atomic, user_path, write_text


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_a_tilde_is_the_home_folder(paper, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    paper.save("~/fit.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert bs.load("~/fit.nc").spec.name == "paper"
    assert str(user_path("~$prices.xlsx")) == "~$prices.xlsx"


def test_a_link_is_written_through_even_before_its_target_exists(tmp_path):
    link, target = tmp_path / "latest", tmp_path / "runs" / "monday"
    link.symlink_to("runs/monday")
    for text in ("first", "second"):
        write_text(link, text)
        assert (link.is_symlink(), target.read_text()) == (True, text)


@pytest.mark.parametrize("permissions", [0o600, 0o640, 0o666])
def test_a_file_keeps_its_permissions_and_is_private_meanwhile(paper, tmp_path, permissions):
    path = tmp_path / "fit.nc"
    path.touch()
    path.chmod(permissions)
    with atomic(path) as scratch:
        assert mode(scratch) == 0o600
    paper.save(path)
    assert mode(path) == permissions


def test_a_new_file_has_the_usual_permissions_and_may_have_a_long_name(tmp_path):
    usual, ours = tmp_path / "usual", tmp_path / ("x" * 250)
    usual.write_text("")
    write_text(ours, "")
    assert mode(ours) == mode(usual)


def test_what_cannot_be_written_in_place_is_not_replaced(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "kept").write_text("old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # Nothing is read-only to root.
    causes = {"": "a folder", "pipe": "not an ordinary", "loop": "links", "kept": "read-only"}
    for name, cause in causes.items():
        with pytest.raises(bs.InputError, match=cause):
            write_text(tmp_path / name, "new")
    assert (tmp_path / "kept").read_text() == "old"
