import json
from pathlib import Path

import arviz as az
import pandas as pd
import pytest
import xarray as xr

import bayes_idu
from bayes_idu import InputError
from bayes_idu.io.results.writing import csv_bytes, write_together


@pytest.fixture(scope="module")
def saved(multiplier, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    groups = {"=1+1": 10, "Liège": {"estimate": 20, "lower": 15, "upper": 30}, "NA": 30}
    fit = bayes_idu.fit(multiplier({"data.benchmark": groups, "data.proportion.count": 1}), seed=7)
    fit.save(folder)
    return fit, folder


def test_a_saved_fit_comes_back_whole(saved):
    fit, folder = saved
    again = bayes_idu.load_fit(folder)
    for table in ("estimates", "checks", "classical"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(fit, table))
    xr.testing.assert_equal(again.idata, fit.idata)


def test_plain_arviz_opens_it_and_finds_how_it_was_made(saved):
    with az.from_netcdf(saved[1] / "posterior.nc") as tree:
        assert (tree.attrs["format"], tree.attrs["seed"]) == (1, 7)
        assert json.loads(tree.attrs["study"])["model"]["correction"] == "none"
        assert "pymc" in json.loads(tree.attrs["versions"])
        assert tree["posterior"]["size"].shape == (4, 1000)


def test_the_tables_have_their_columns(saved):
    heads = {path.stem: path.read_text("utf-8").split("\n")[0] for path in saved[1].glob("*.csv")}
    assert heads == {
        "estimates": "quantity,year,group,mean,sd,median,lower,upper,r_hat,ess_bulk,ess_tail",
        "classical": "estimator,quantity,year,group,estimate,lower,upper,interval",
        "checks": "check,value,threshold,verdict,advice",
    }
    assert "size,,'=1+1," in (saved[1] / "estimates.csv").read_text("utf-8")


def test_labels_stay_text_and_numbers_stay_numbers():
    frame = pd.DataFrame({"group": ["=a", "+a", "-a", "@a", "a-", None], "x": -1.5})
    lines = ["group,x", "'=a,-1.5", "'+a,-1.5", "'-a,-1.5", "'@a,-1.5", "a-,-1.5", ",-1.5"]
    assert csv_bytes(frame).decode().splitlines() == lines


@pytest.mark.parametrize("damage", ["cut", "empty", "changed draws", "foreign"])
def test_a_damaged_fit_is_named_as_such(saved, tmp_path, damage):
    whole = (saved[1] / "posterior.nc").read_bytes()
    first = saved[0].idata["posterior"]["size"].values[0, 0].tobytes()
    content = {
        "cut": whole[: len(whole) // 2],
        "empty": b"",
        "changed draws": whole.replace(first, bytes(8)),
        "foreign": bytes(xr.Dataset({"a": 1}).to_netcdf(engine="h5netcdf")),
    }
    (tmp_path / "posterior.nc").write_bytes(content[damage])
    with pytest.raises(InputError, match=r"posterior\.nc.* damaged"):
        bayes_idu.load_fit(tmp_path)


def test_a_newer_or_absent_fit_is_named_as_such(saved, tmp_path):
    with pytest.raises(InputError, match="no saved fit"):
        bayes_idu.load_fit(tmp_path)
    tree = saved[0].idata.copy()
    tree.attrs = tree.attrs | {"format": 2}
    tree.to_netcdf(tmp_path / "posterior.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=r"format 2.*format 1"):
        bayes_idu.load_fit(tmp_path)


@pytest.mark.parametrize("step", ["write_bytes", "replace"])
def test_a_failed_write_leaves_earlier_results_whole(tmp_path, monkeypatch, step):
    write_together(tmp_path, {"a": b"old", "b": b"old"})
    real = getattr(Path, step)

    def failing(path, argument):
        if path.name == "b" and path.parent != tmp_path:
            raise OSError(28, "No space left on device")
        return real(path, argument)

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises(InputError, match="No space left"):
        write_together(tmp_path, {"a": b"new", "b": b"new"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a": b"old",
        "b": b"old",
    }
