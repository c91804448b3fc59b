"""The quick run, and what can be done with its results."""

import json
import re
import shutil

import pandas as pd
import pytest
import xarray as xr
from projects import planned, sldo

QUICK = ("--configfile", "workflow/quick.yaml")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick run")
    sldo(folder, "reproduce", *QUICK, "bundle")
    return folder


def test_every_figure_is_drawn_and_a_second_run_does_nothing(folder):
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        paths = sorted((folder / "results-quick/figures").glob(f"fig??_*.{suffix}"))
        assert [path.name[3:5] for path in paths] == [f"{k:02}" for k in range(1, 19)]
        assert all(path.read_bytes().startswith(magic) for path in paths)
    assert not (folder / "results").exists()
    assert not planned(folder, *QUICK, "all", "bundle")


def test_results_describe_themselves(folder):
    results = folder / "results-quick"
    summary = pd.read_csv(results / "summary.csv")
    first = ["case", "method", "s1", "s2", "beta1", "beta2", "total_error", "abscissa", "gershgorin_margin"]
    assert list(summary.columns[:9]) == first
    assert (summary.query("method == 'bounded'").total_error < 1e-8).all()
    assert set(summary.query("method == 'bounded'").method_origin) == {"ours"}
    assert summary.query("total_error == inf").diverged_at.notna().all() and (summary.total_error == float("inf")).any()
    assert list(xr.load_dataset(results / "summary.nc").abscissa) == pytest.approx(list(summary.abscissa))
    for path in (results / "advection_2d/data.nc", *results.glob("advection_2d/sldo/s3x7/*.nc")):
        assert xr.load_dataset(path).attrs["format_version"] == 1
    assert xr.load_dataset(results / "advection_2d/data.nc").u.dims == ("time", "y", "x")
    matrix = pd.read_csv(results / "tables/matrix_advection_diffusion.csv").query("method == 'sldo'")
    assert (
        matrix["s2=5"].item()
        == summary.query("case == 'advection_diffusion' and method == 'sldo' and s2 == 5").total_error.item()
    )
    table = pd.read_csv(results / "tables/table1.csv").set_index(["method", "s"])
    assert table.loc[("ldo", 3), "u[i+1]"] == pytest.approx(0.582, abs=0.002)


def test_the_report_stands_alone_and_starts_with_the_verdicts(folder):
    page = (folder / "results-quick/report.html").read_text(encoding="utf-8")
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.index('id="verdicts"') < page.index("<img") and page.count("<img") == 22
    assert "not run in this configuration" in set(pd.read_csv(folder / "results-quick/claims.csv").verdict)


def test_snakemakes_own_report_and_lint(folder):
    sldo(folder, "reproduce", *QUICK, "fig04", "--report", "snakemake.html")
    assert "fig04_diffusion_training_error" in (folder / "snakemake.html").read_text(encoding="utf-8")
    assert "in a good condition" in sldo(folder, "reproduce", "--lint")


def test_named_targets(tmp_path):
    assert planned(tmp_path, "fig13") >= {
        "figures/fig13_burgers_beta_matrix.png",
        "burgers/ldo/s5x5_beta1x10/forecast.nc",
    }
    wanted = planned(tmp_path, "data", "results/diffusion/energy/s9/spectrum.nc")
    assert len(wanted) == 7 and "diffusion/energy/s9/operator.nc" in wanted


def test_a_bundle_is_checked_redrawn_and_rerun(folder, tmp_path):
    bundle, unpacked = folder / "results-quick/bundle.tar.gz", tmp_path / "unpacked"
    printed = sldo(tmp_path, "verify", bundle, "--unpack", unpacked, "--rerun", "burgers/sldo/s5x5")
    assert "the bundle is intact" in printed and "agrees" in printed and "identical coefficients" in printed
    crate = {
        entity["@id"]: entity for entity in json.loads((unpacked / "ro-crate-metadata.json").read_text())["@graph"]
    }
    assert {"@id": "results/summary.csv"} in crate["./"]["hasPart"] and "src/sldo/model.py" in crate
    assert "scipy==" in (unpacked / "provenance/packages.txt").read_text()

    shutil.rmtree(unpacked / "results/figures")
    assert {name.split("/")[0] for name in planned(unpacked, "figures", source=unpacked / "src")} == {"figures"}
    sldo(unpacked, "reproduce", "fig04", source=unpacked / "src")
    name = "figures/fig04_diffusion_training_error.png"
    assert (unpacked / "results" / name).read_bytes() == (folder / "results-quick" / name).read_bytes()


def test_the_studies_run(folder):
    sldo(folder, "reproduce", *QUICK, "studies")
    studies = folder / "results-quick/studies"
    assert len(list(studies.glob("*.png"))) == 3
    assert pd.read_csv(studies / "order.csv").query("method == 'energy' and s == 7").order.min() > 4
    assert not pd.read_csv(studies / "noise.csv").query("variant.str.startswith('energy')").diverged.any()
    stable = pd.read_csv(studies / "alternatives.csv").query("method.str.contains('SDP|ours')")
    assert len(stable) == 24 and stable.abscissa.max() < 1e-6
