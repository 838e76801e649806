from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_spot as bs
from bayes_spot.inference.diagnostics import Diagnostics
from bayes_spot.results.storage import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_opens_whole(fit_file, version):
    fit = bs.load(fit_file.with_name(f"fit_format_{version}.nc"))
    assert fit.spec.drifting_scale == (version >= 3)
    assert fit.spec.sided_spikes == fit.spec.positive_gas == (version == 4)
    assert (fit.spec.name, fit.method, fit.seed, len(fit.fitted_history.dates)) == (
        "sided-spikes" if version == 4 else "cross-commodity",
        "order-0",
        1,
        1400,
    )
    assert set(fit.idata.children) == {"posterior", "prior", "sample_stats", "observed_data"}
    assert np.isfinite(fit.simulate(paths=5).power).all()


def test_format_1_was_never_updated_and_format_2_remembers_its_update(small_fit, fit_file):
    assert small_fit.fitted_history is small_fit.history
    updated = bs.load(fit_file.with_name("fit_format_2.nc"))
    assert (len(updated.prices), f"{updated.as_of:%F}") == (1403, "2008-08-25")
    assert sum("Valued on" in x for x in updated.update(as_of="2008-08-22").notes) == 1


def test_a_fit_comes_back_as_it_was_saved(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    again = bs.load(tmp_path / "fit.nc")
    assert again.idata.identical(small_fit.idata)
    pd.testing.assert_frame_equal(again.prices, small_fit.prices)
    for name in ("settings", "diagnostics", "notes", "warnings", "provenance", "scheme"):
        assert getattr(again, name) == getattr(small_fit, name)
    assert again.spec.to_dict() == small_fit.spec.to_dict()
    np.testing.assert_array_equal(
        again.simulate(paths=3, seed=1).gas, small_fit.simulate(paths=3, seed=1).gas
    )


def test_a_fit_with_no_data_can_be_saved(paper, tmp_path):
    paper.save(tmp_path / "paper.nc")
    np.testing.assert_array_equal(bs.load(tmp_path / "paper.nc").draws.values, paper.draws.values)


def test_files_that_are_not_whole_fits_are_explained(fit_file, tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(bs.InputError, match="no file"):
        bs.load(path)
    for content in (fit_file.read_bytes()[:20_000], b"date,gas,power\n", b""):
        path.write_bytes(content)
        with pytest.raises(bs.InputError, match="truncated, damaged or of another kind"):
            bs.load(path)
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bs.InputError, match="not a bayes_spot fit"):
        bs.load(path)
    path.write_bytes(fit_file.read_bytes())
    with h5netcdf.File(path, "a") as file:
        file.attrs["bayes_spot_format_version"] = FORMAT_VERSION + 1
    with pytest.raises(bs.InputError, match="Upgrade bayes_spot"):
        bs.load(path)


def test_an_interrupted_save_keeps_the_old_file(paper, tmp_path, monkeypatch):
    def interrupted(self, content):
        self.write_text("half")
        raise KeyboardInterrupt

    (tmp_path / "fit.nc").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        paper.save(tmp_path / "fit.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_fit_too_large_for_the_disk_is_an_error_and_can_be_saved_later(small_fit, tmp_path):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, before[1]))
    try:
        with pytest.raises(bs.InputError, match=r"fit\.nc: File too large"):
            small_fit.save(tmp_path / "fit.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert list(tmp_path.iterdir()) == []
    small_fit.save(tmp_path / "fit.nc")
    assert bs.load(tmp_path / "fit.nc").idata.identical(small_fit.idata)


def test_damage_anywhere_is_refused_by_name(fit_file, tmp_path):
    whole = fit_file.with_name("fit_format_4.nc").read_bytes()
    blocks = range(0, len(whole), 4096)
    damaged = [(whole[:k] + bytes(4096) + whole[k + 4096 :])[: len(whole)] for k in blocks]
    damaged += [whole[:-4096] + bytes(4096), whole[:-1], whole[:-4096], whole + b"\n"]
    anywhere = np.random.default_rng(0).integers(len(whole), size=50)
    for k in [*range(64), *anywhere, len(whole) - 1]:
        damaged.append(whole[:k] + bytes([whole[k] ^ 1]) + whole[k + 1 :])
    for content in damaged:
        if content != whole:  # Some blocks hold only zeros.
            (tmp_path / "monday.nc").write_bytes(content)
            with pytest.raises(bs.InputError, match=r"monday\.nc is .*damaged"):
                bs.load(tmp_path / "monday.nc")


def test_other_programs_read_the_file_and_what_they_write_back_opens(fit_file, tmp_path):
    file = fit_file.with_name("fit_format_4.nc")
    with xr.open_datatree(file) as tree:
        tree.to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    fit, copy = bs.load(file), bs.load(tmp_path / "copy.nc")
    np.testing.assert_array_equal(copy.draws.values, fit.draws.values)
    assert copy.warnings[:-1] == fit.warnings
    assert "rewritten copy.nc" in copy.warnings[-1]


def test_chains_that_disagree_are_reported():
    draws = np.random.default_rng(0).standard_normal((4, 1000))
    quiet = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((4, 1000), bool))})

    def problems(values, statistics=quiet):
        posterior = xr.Dataset(
            {"x": (("chain", "draw"), values), "fixed": (("chain", "draw"), 0 * values)}
        )
        return " ".join(Diagnostics.measure(posterior, statistics).problems)

    assert not problems(draws)
    assert "R-hat" in problems(draws + np.arange(4)[:, None])
    assert "diverged" in problems(draws, quiet.assign(diverging=(("chain", "draw"), draws > 2.5)))


@pytest.mark.parametrize(("number", "version"), [(1, "0.1.0"), (3, "0.2.0")])
def test_an_older_fit_says_once_that_its_figures_have_changed(fit_file, tmp_path, number, version):
    bs.load(fit_file.with_name(f"fit_format_{number}.nc")).save(tmp_path / "again.nc")
    notes = bs.load(tmp_path / "again.nc").notes
    assert sum(f"made by version {version}" in note for note in notes) == 1


def test_a_fit_of_this_version_has_no_such_note(paper, tmp_path):
    paper.save(tmp_path / "paper.nc")
    assert bs.load(tmp_path / "paper.nc").notes == ()
