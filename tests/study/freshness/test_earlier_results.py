"""Results of the release before stamps are kept where they can be shown to match the config, and only there."""

import base64
import json
import os
import shutil

import netCDF4
import pandas as pd
import pytest
import yaml
from projects import ROOT, fits_among, planned, rehash, reproduce, sldo

from sldo.study.freshness.ledger import Ledger
from sldo.study.orders.book import Orders
from sldo.study.planning.config import merged
from sldo.study.planning.plan import Plan
from sldo.study.planning.targets import Targets

LDO, SLDO, MODEL = "made/ldo/s3_beta0.001", "made/sldo/s3", "whole/models/bounded"
MORE_VISCOUS = {"made": {"terms": [{"factor": 0.2, "difference": "second"}]}}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.unpack_archive(ROOT / "tests/released/version_7/bundle.tar.gz", tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def edit(folder, cases):
    config = merged(yaml.safe_load((folder / "config.yaml").read_text()), {"cases": cases})
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


def outdated(folder, **changes):
    """Of the cases' NetCDF files."""
    ledger = Ledger(Orders(Targets(Plan.load(ROOT, changes))))
    paths = [path.relative_to(folder).as_posix() for path in folder.glob("results/*/**/*.nc")]
    return {path.removeprefix("results/").removesuffix(".nc") for path in paths if not ledger.is_current(path)}


def stages(run, *more):
    return {f"{run}/{stage}" for stage in ("operator", "spectrum", "forecast", *more)}


@pytest.mark.slow
def test_none_is_made_again_and_they_give_the_same_summary(folder):
    stored = pd.read_csv("results/summary.csv").drop(columns="case_id")  # it hashes the path of the data
    reproduce(folder, "bundle", "bundle_light")
    assert not [*folder.glob("results/*/*/*/*.log"), *folder.glob("results/logs/*/data.log")]
    pd.testing.assert_frame_equal(pd.read_csv("results/summary.csv")[stored.columns], stored)
    assert "by an earlier release" in (folder / "results/report.html").read_text(encoding="utf-8")
    for name in ("bundle", "bundle_light"):
        assert "intact" in sldo(folder, "verify", f"results/{name}.tar.gz")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cases", "expected"),
    [
        ({}, set()),
        (MORE_VISCOUS, {"made/data", *stages(LDO), *stages(SLDO, "roundings")}),
        ({"made": {"first_guess": 1}}, stages(SLDO, "roundings")),
        ({"made": {"roundings": 3}}, {f"{SLDO}/roundings"}),
        ({"made": {"unseen": {"centre": {"x": 1}}}}, {"made/data", f"{LDO}/forecast", f"{SLDO}/forecast"}),
        ({"mine": {"forecast_steps": 15}}, {"mine/data", "mine/ldo/s3_beta0.001/forecast", "mine/bounded/s3/forecast"}),
        ({"mine": {"shared": True}}, stages("mine/bounded/s3")),
        ({"whole": {"pairing": "backward"}}, {f"{MODEL}/model"}),
    ],
)
def test_a_change_outdates_just_what_it_bears_on(folder, cases, expected):
    assert outdated(folder, cases=cases) == expected


@pytest.mark.slow
def test_a_fit_outlives_the_data_that_vouched_for_it(folder):
    edit(folder, {"made": {"forecast_steps": 30}})
    reproduce(folder, "data")
    # That release did not keep its fits to the roundings. Nothing vouches for a whole fit once the config is edited.
    assert fits_among(planned(folder)) == {f"{SLDO}/rounded_fits.nc", f"{MODEL}/model.nc"}


@pytest.mark.slow
def test_new_data_vouch_for_no_old_fit_whatever_the_files_times_say(folder):
    edit(folder, MORE_VISCOUS)
    reproduce(folder, "data")
    for path in sorted(folder.glob("results/made/*/*/*.nc"), key=lambda path: path.stem != "operator"):
        path.touch()
    assert outdated(folder) >= stages(LDO) | stages(SLDO, "roundings")


def test_snakemakes_history_vouches_for_a_whole_fit(folder):
    (folder / "SHA256SUMS").unlink()
    assert outdated(folder) == {f"{MODEL}/model"}
    arguments = ["fit", "--method", "bounded", "data/whole/u.nc", "--source", "--pairing", "forward"]
    record = folder / ".snakemake/metadata" / base64.urlsafe_b64encode(f"results/{MODEL}/model.nc".encode()).decode()
    record.parent.mkdir(parents=True)
    record.write_text(json.dumps({"params": [repr(arguments), repr(["2d59b0ce4366a497", "of the code"])]}))
    assert not outdated(folder)
    assert outdated(folder, cases={"whole": {"pairing": "backward"}}) == {f"{MODEL}/model"}


def test_a_light_bundle_is_kept_while_its_config_is_as_it_came(folder):
    for path in [*folder.glob("results/*/data.nc"), *folder.glob("results/*/*/*/operator.nc")]:
        path.unlink()
    assert not outdated(folder)
    edit(folder, MORE_VISCOUS)
    assert {f"{LDO}/forecast", f"{SLDO}/spectrum"} <= outdated(folder)


def test_verify_finds_the_relabelled_results_that_the_release_called_intact(folder, cli):
    edit(folder, MORE_VISCOUS)
    rehash(folder)
    status, printed = cli("verify", folder)
    assert status == 1 and "results/made/data.nc was not made from config.yaml, nor were 7 more files" in printed


@pytest.mark.parametrize("name", ["u", "u_unseen", "time"])
def test_a_fit_of_other_data_is_caught_when_all_the_files_have_one_time(folder, name):
    """As after a partial rerun by that release, and a copy that lost the times."""
    data, then = folder / "results/made/data.nc", (folder / "results/made/data.nc").stat().st_mtime_ns
    with netCDF4.Dataset(data, "a") as file:
        file[name][...] = 1.01 * file[name][...]
    os.utime(data, ns=(then, then))
    assert outdated(folder) == stages(LDO) | stages(SLDO, "roundings")


def test_fits_of_an_equations_data_are_kept_though_a_copy_made_the_data_look_newer(folder):
    (folder / "results/made/data.nc").touch()
    assert outdated(folder) == {f"{SLDO}/roundings"}
