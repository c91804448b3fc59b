"""The quick run, and what can be done with its results."""

import json
import re
import shutil

import pandas as pd
import pytest
import scipy
import xarray as xr
from projects import planned, reproduce, sldo
from rocrate.rocrate import ROCrate

pytestmark = pytest.mark.slow

QUICK = ("--configfile", "workflow/quick.yaml")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick run")
    (folder / "printed.txt").write_text(sldo(folder, "reproduce", *QUICK, "bundle", "bundle_light", "bundle_light_zip"))
    return folder


def test_every_figure_is_drawn_and_a_second_run_does_nothing(folder):
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        paths = sorted((folder / "results-quick/figures").glob(f"fig??_*.{suffix}"))
        assert [path.name[3:5] for path in paths] == [f"{k:02}" for k in range(1, 19)]
        assert all(path.read_bytes().startswith(magic) for path in paths)
    assert not (folder / "results").exists()
    assert not planned(folder, *QUICK, "all", "bundle")


def test_a_run_prints_a_few_plain_lines_and_ends_with_what_it_found(folder):
    printed = (folder / "printed.txt").read_text()
    assert len(printed.splitlines()) < 30 and not set("\r\x1b") & set(printed) and "Warning" not in printed
    for said in (printed, sldo(folder, "reproduce", *QUICK)):
        assert "statements: 1 reproduced, 33 not run" in said and f"Report: {folder}/results-quick/report.html" in said
    assert "Nothing to be done" in said


def test_roundings_give_the_summary_a_range_and_table_1_a_median(folder):
    results = folder / "results-quick"
    found = xr.load_dataset(results / "advection/sldo/s5/roundings.nc")
    row = pd.read_csv(results / "summary.csv").query("case == 'advection' and method == 'sldo' and s1 == 5").iloc[0]
    assert [row.total_error_low, row.total_error_median, row.total_error_high] == pytest.approx(
        sorted(found.total_error.values)
    )
    assert row.roundings == 3 and row.total_error_low < row.total_error_high
    cells = pd.read_csv(results / "tables/table1.csv").set_index(["method", "s"]).loc["sldo", 5]
    centres = sorted(0.05 / 1.25 * found.mean_stencil.values[:, 0])
    assert list(cells[["u[i] low", "u[i]", "u[i] high"]]) == pytest.approx(centres)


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
    assert page[: page.index('id="verdicts"')].count(">not checked<") == 4
    anchors = set(re.findall(r'href="#([^"]*)', page))
    assert "fig01_difference_spectra" in anchors and anchors <= set(re.findall(r' id="([^"]*)', page))
    assert "not run in this configuration" in set(pd.read_csv(folder / "results-quick/claims.csv").verdict)


def test_the_report_gives_each_case_and_the_run_and_says_which_case_is_not_the_papers(folder):
    page = " ".join((folder / "results-quick/report.html").read_text(encoding="utf-8").split())
    first_screen = page[: page.index("<nav>")]
    methods = pd.read_csv(folder / "results-quick/summary.csv").query("case != 'advection_2d'").method
    assert (
        f"with {(methods != 'bounded').sum()} fits by their two methods, and added {(methods == 'bounded').sum()} "
        in page
    )
    assert (
        "2-D advection is not set up as in the paper" in first_screen and "grid x points is 25, not 100" in first_screen
    )
    assert "least squares with no penalty is exact in 1 of 1" in first_screen
    assert "u_t = −u u_x + 0.1 u_xx" in page and "x: 128 points, 0.04909 apart</td><td>0.002</td>" in page
    assert re.search(rf"were made (on|from) 20\d\d-.* scipy {re.escape(scipy.__version__)}", page)
    captions = dict(re.findall(r"<figcaption><b>Figure (\d+)\.</b>(.*?)</figcaption>", page))
    assert [number for number, text in captions.items() if "inside the training window" in text] == [
        str(number) for number in range(13, 19)
    ]
    assert [number for number, text in captions.items() if "Not set up as" in text] == ["16", "17", "18"]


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
    reproduce(unpacked, "fig04", source=unpacked / "src")
    name = "figures/fig04_diffusion_training_error.png"
    assert (unpacked / "results" / name).read_bytes() == (folder / "results-quick" / name).read_bytes()


def test_a_light_bundle_draws_the_same_figures_and_reruns(folder, tmp_path):
    bundle, unpacked = folder / "results-quick/bundle_light.tar.gz", tmp_path / "unpacked"
    printed = sldo(tmp_path, "verify", bundle, "--unpack", unpacked, "--rerun", "advection/sldo/s3")
    assert "the bundle is intact" in printed and "agrees" in printed
    assert not [*unpacked.glob("results/*/data.nc"), *unpacked.glob("results/*/*/*/operator.nc")]
    assert {name.split("/")[0] for name in planned(unpacked, "figures")} == {"figures"}
    names = ["fig13_burgers_beta_matrix", "fig16_advection_2d_fields", "methods_unseen"]
    reproduce(unpacked, *names)
    for name in (f"figures/{name}.png" for name in names):
        assert (unpacked / "results" / name).read_bytes() == (folder / "results-quick" / name).read_bytes()


@pytest.mark.parametrize("name", ["bundle.tar.gz", "bundle_light.tar.gz", "bundle_light.crate.zip"])
def test_an_ro_crate_library_reads_each_bundle(folder, name, tmp_path):
    bundle = folder / "results-quick" / name
    if name.endswith(".gz"):
        assert bundle.read_bytes()[10:].startswith(bundle.stem.encode() + b"\0")  # the name in the gzip header
        shutil.unpack_archive(bundle, tmp_path, filter="data")
    else:
        shutil.unpack_archive(bundle, tmp_path)
    crate = ROCrate(tmp_path)
    assert crate.mainEntity.id == "Snakefile" and "ComputationalWorkflow" in crate.mainEntity.type
    assert crate.mainEntity["programmingLanguage"]["name"] == "Snakemake"
    stored = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    assert {file["name"] for file in crate.data_entities} == stored - {"SHA256SUMS", "ro-crate-metadata.json"}
    assert all(file.source.stat().st_size == int(file["contentSize"]) for file in crate.data_entities)
    software = crate.root_dataset["mentions"]["instrument"]
    assert software["name"] == "sldo" and software["version"] and (tmp_path / software["url"]).is_file()


def test_the_studies_run(folder):
    sldo(folder, "reproduce", *QUICK, "studies", "--config", "studies={coarse: {every: [8]}}")
    studies = folder / "results-quick/studies"
    assert len(list(studies.glob("*.png"))) == 5
    assert pd.read_csv(studies / "coarse.csv").gain.min() > 2
    reduced = pd.read_csv(studies / "reduced.csv").pivot(index="rank", columns="method")
    best = reduced.seen_error["projection on the modes"]
    assert (reduced.seen_error[["reduce (ours)", "opinf"]].div(best, axis=0).stack().between(1, 2)).all()
    assert (reduced.largest_growth["reduce (ours)"] <= 1).all()
    assert pd.read_csv(studies / "order.csv").query("method == 'energy' and s == 7").order.min() > 4
    assert not pd.read_csv(studies / "noise.csv").query("variant.str.startswith('energy')").diverged.any()
    stable = pd.read_csv(studies / "alternatives.csv").query("method.str.contains('SDP|ours')")
    assert len(stable) == 24 and stable.abscissa.max() < 1e-6
