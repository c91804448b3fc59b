"""Each example in the manual runs alone, in an empty folder, and prints what the manual says."""

import re
from pathlib import Path

import pytest
from manual import PAGES, ROOT, examples, pictures
from options_page import options_page

NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
SMALL = 1e-5  # smaller errors and margins differ from machine to machine, so only their order of magnitude counts
ROUNDING = 1e-12  # and any that are smaller than this count as the same
CASES = {f"{Path(page).stem}-{k}": (page, one) for page in PAGES for k, one in enumerate(examples(page))}


def steady_lines(text):
    """Without the runners-up, which tie, and the place of the smallest margin, which is decided by rounding."""
    text = re.sub(r"^Others .*\n( {10}.*\n)*", "", text, flags=re.MULTILINE)
    return [" ".join(line.split()) for line in re.sub(r" at \w+\[[^)]*\)", ")", text).splitlines()]


def agree(ours, stated):
    if abs(stated) < SMALL:
        return 0.1 <= max(abs(ours), ROUNDING) / max(abs(stated), ROUNDING) <= 10
    return ours == pytest.approx(stated, rel=0.3)


def test_a_small_error_is_compared_by_its_order_of_magnitude():
    assert agree(8e-10, 2e-10) and agree(3e-15, 0) and agree(0.11, 0.1)
    assert not (agree(5e-6, 2e-10) or agree(5e-12, 2e-10) or agree(1e-9, 0) or agree(0.2, 0.1))


def test_the_page_of_options_is_what_the_code_defines():
    assert (ROOT / "docs/options.md").read_text(encoding="utf-8") == options_page(), "run python tests/manual.py"


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_an_example_prints_what_the_manual_says(name, tmp_path, monkeypatch, no_warnings):
    page, example = CASES[name]
    monkeypatch.chdir(tmp_path)
    for found, stated in zip(steady_lines(example.run()), steady_lines(example.printed), strict=True):
        # A calibration stops well within its error bars, at a place that rounding decides.
        is_exact = "_t = " in stated and "calibrate" not in example.code
        assert found == stated if is_exact else NUMBER.sub("#", found) == NUMBER.sub("#", stated)
        for ours, theirs in zip(NUMBER.findall(found), NUMBER.findall(stated), strict=True):
            assert agree(float(ours), float(theirs)), found
    assert all(Path(picture).exists() for picture in pictures(page) if picture in example.code)


@pytest.mark.parametrize("page", PAGES)
def test_no_python_block_goes_untested(page):
    blocks = (ROOT / page).read_text(encoding="utf-8").count("```python")
    assert examples(page) and blocks == sum(example.language == "python" for example in examples(page))
