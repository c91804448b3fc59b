"""The manual's examples. Each is a block of Python or of commands, and then a block of what it prints.

`python tests/manual.py` runs them all, and rewrites their printed blocks, their pictures in docs/figures, and
docs/options.md. Name some pages to run only theirs.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from options_page import options_page

from sldo.cli import main

ROOT = Path(__file__).parents[1]
PAGES = (
    "README.md",
    *(f"docs/guide/{page}.md" for page in ("data", "fit", "find", "answer", "forecast", "nothing")),
    *(f"docs/{page}.md" for page in ("laws", "equations", "domains", "reducing")),
)
_EXAMPLE = re.compile(r"```(python|sh)\n([^`]*)```\n\n```text\n([^`]*)```")


class Example(NamedTuple):
    language: str
    code: str
    printed: str

    def run(self):
        """In the current folder. Gives what it prints."""
        os.environ["MPLBACKEND"] = "agg"
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if self.language == "python":
                exec(self.code, {})
            for line in self.code.splitlines() if self.language == "sh" else ():
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
        return printed.getvalue()


def examples(page):
    return [Example(*found) for found in _EXAMPLE.findall((ROOT / page).read_text(encoding="utf-8"))]


def pictures(page):
    return re.findall(r"!\[[^]]*]\((?:docs/|\.\./)?figures/([^)]*)\)", (ROOT / page).read_text(encoding="utf-8"))


def refresh(page):
    def rerun(found):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            printed = Example(*found.groups()).run()
            for name in set(pictures(page)) & set(os.listdir()):
                shutil.copyfile(name, ROOT / "docs/figures" / name)
        return f"```{found[1]}\n{found[2]}```\n\n```text\n{printed}```"

    (ROOT / page).write_text(_EXAMPLE.sub(rerun, (ROOT / page).read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    (ROOT / "docs/options.md").write_text(options_page(), encoding="utf-8")
    for name in sys.argv[1:] or PAGES:
        print(name, flush=True)
        refresh(name)
