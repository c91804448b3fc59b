"""`sldo verify` on bundles with something wrong."""

import hashlib
import io
import json
import os
import re
import shutil
import subprocess
import tarfile
import zipfile
from dataclasses import replace
from importlib.metadata import version

import pytest
import samples
from projects import copy_project, planned, reproduce, sldo, write_config
from rocrate.rocrate import ROCrate

from sldo import load
from sldo.study.results import provenance

OPERATOR = "results/mine/bounded/s3/operator.nc"
ABOUT = {
    "title": "A <b>ring</b> | *mine*",
    "authors": ["First Author", {"name": "Second Author", "orcid": "0000-0000-0000-000X", "affiliation": "A lab"}],
    "licence": "CC-BY-4.0",
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """An unpacked bundle of a user's case, made in a checkout with an uncommitted change."""
    folder = tmp_path_factory.mktemp("project")
    copy_project(folder)
    samples.drifting()[0].to_netcdf(folder / "u.nc")
    case = {"file": "u.nc", "s1": [3], "methods": ["bounded"], "pairing": "forward"}
    write_config(folder, cases={"mine": case}, bundle=ABOUT)
    lock = folder / "requirements.lock"  # as if the run were made with other versions than the lock's
    lock.write_text(
        re.sub(
            r"(?m)^(scipy|wrapt)==\S+",
            lambda pin: {"scipy": "scipy==1.0", "wrapt": "absent==1"}[pin[1]],
            lock.read_text(),
        )
    )
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "All"]):
        subprocess.run(git + arguments, cwd=folder, check=True, capture_output=True)
    (folder / "README.md").write_text("A change that is not committed\n")
    (folder / "private.txt").write_text("not for the archive")
    reproduce(folder, "bundle", "bundle_zip", source=folder / "src")
    sldo(folder, "verify", "results/bundle.tar.gz", "--unpack", "unpacked")
    return folder / "unpacked"


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "bundle")


def packed(folder, *entries):
    with tarfile.open(folder.parent / "bundle.tar.gz", "w:gz") as archive:
        archive.add(folder, ".")
        for entry in entries:
            archive.addfile(entry, io.BytesIO())
    return folder.parent / "bundle.tar.gz"


@pytest.mark.slow
def test_it_holds_the_commit_the_change_and_the_users_data(original, cli):
    environment = json.loads((original / "provenance/environment.json").read_text())
    assert len(environment["commit"]) == 40 and environment["uncommitted"] == [" M README.md"]
    assert "+A change that is not committed" in (original / "provenance/uncommitted.diff").read_text()
    assert not (original / "private.txt").exists()
    status, printed = cli("verify", original, "--rerun", "mine/bounded/s3")
    assert status == 0 and "identical coefficients" in printed


def test_asking_git_never_writes_its_index(original, monkeypatch):
    clone = original.parent
    monkeypatch.setattr(provenance, "project_folder", lambda: clone)
    os.utime(clone / "LICENSE", (1e9, 1e9))
    before = (clone / ".git/index").read_bytes()
    assert provenance.environment()["uncommitted"] == [" M README.md"] and "LICENSE" not in provenance.uncommitted()
    assert (clone / ".git/index").read_bytes() == before


def test_it_describes_itself_from_the_config(original):
    crate = ROCrate(original)
    assert crate.name == ABOUT["title"] and crate.license.id == "https://spdx.org/licenses/CC-BY-4.0"
    authors = crate.root_dataset["author"]
    assert [author["name"] for author in authors] == ["First Author", "Second Author"]
    assert authors[1].id == "https://orcid.org/0000-0000-0000-000X" and authors[1]["affiliation"]["name"] == "A lab"
    readme = (original / "README.md").read_text(encoding="utf-8")
    assert readme.startswith(r"# A \<b\>ring\</b\> \| \*mine\*") and "| mine | 1 fit by `bounded` |" in readme
    assert "CC-BY-4.0" in readme and "statements" not in readme


def test_its_lock_has_the_versions_that_made_it(original):
    pins = (original / "requirements.lock").read_text().replace("\\\n", "").splitlines()
    assert {f"scipy=={version('scipy')}", f"wrapt=={version('wrapt')}"} <= set(pins)
    assert any(pin.startswith(f"numpy=={version('numpy')}") for pin in pins)


def test_the_zip_holds_the_same_and_is_checked_in_the_same_way(original, cli, tmp_path):
    bundle = shutil.copy(original.parent / "results/bundle.crate.zip", tmp_path)
    assert cli("verify", bundle, "--unpack", "copy")[0] == 0
    assert (tmp_path / "copy/SHA256SUMS").read_text() == (original / "SHA256SUMS").read_text()
    assert (tmp_path / "copy/run").stat().st_mode & 0o100 and not planned(tmp_path / "copy")
    with zipfile.ZipFile(bundle, "a") as archive:
        archive.writestr("../escaped", "")
    assert "unsafe: '../escaped'" in cli("verify", bundle)[1]
    (tmp_path / "cut.zip").write_bytes((tmp_path / "bundle.crate.zip").read_bytes()[:50000])
    assert "is damaged" in cli("verify", "cut.zip")[1]


def test_missing_altered_and_extra_files_are_named(folder, cli):
    (folder / "Snakefile").unlink()
    (folder / "results/summary.csv").write_text("other")
    (folder / "results/added.txt").write_text("")
    status, printed = cli("verify", packed(folder))
    assert status == 1
    assert printed.splitlines()[:-1] == [
        "missing: Snakefile",
        "altered: results/summary.csv",
        "extra: results/added.txt",
    ]


def test_an_unstable_operator_is_caught_even_with_a_matching_checksum(folder, cli):
    def digest():
        return hashlib.sha256((folder / OPERATOR).read_bytes()).hexdigest()

    model, before = load(folder / OPERATOR), digest()
    replace(model, coefficients=-model.coefficients).save(folder / OPERATOR)
    (folder / "SHA256SUMS").write_text((folder / "SHA256SUMS").read_text().replace(before, digest()))
    status, printed = cli("verify", folder)
    assert status == 1 and printed.splitlines()[:-1] == [f"certificate does not hold: {OPERATOR}"]


def test_unpacking_stays_inside_its_folder(folder, cli, tmp_path):
    link = tarfile.TarInfo("link")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
    entries = [
        tarfile.TarInfo("../escaped"),
        tarfile.TarInfo(str(tmp_path / "escaped")),
        link,
        tarfile.TarInfo("link/escaped"),
    ]
    status, printed = cli("verify", packed(folder, *entries), "--unpack", "out")
    assert status == 1 and printed.count("unsafe:") == 3 and not (tmp_path / "escaped").exists()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bundle", "bundle.tar.gz"]  # and nothing is left


def test_refusals(folder, cli):
    bundle = packed(folder)
    assert "raise the size with --max-gb" in cli("verify", bundle, "--max-gb", 1e-4)[1]
    assert "not an empty folder" in cli("verify", bundle, "--unpack", folder)[1]
    assert "no configuration" in cli("verify", folder, "--rerun", "../x")[1]
    bundle.write_bytes(bundle.read_bytes()[:50000])
    assert "is damaged" in cli("verify", bundle, "--unpack", "deep/out")[1]
    assert sorted(path.name for path in folder.parent.iterdir()) == ["bundle", "bundle.tar.gz"]
    (folder / "provenance/environment.json").write_text('{"format_version": 2}')
    assert "Upgrade sldo" in cli("verify", folder)[1]
