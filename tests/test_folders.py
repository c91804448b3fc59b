"""The layers are checked by `lint-imports`. This keeps each folder small enough to take in."""

from collections import Counter
from pathlib import Path

import sldo


def test_no_folder_has_more_than_16_modules():
    modules = [path for path in Path(sldo.__file__).parent.rglob("*.py") if path.stem != "__init__"]
    folder, count = Counter(path.parent for path in modules).most_common(1)[0]
    assert count <= 16, folder
