import subprocess
import sys

import pytest

from sldo.errors import SldoError
from sldo.files.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, mark, end):
    (tmp_path / "a").write_bytes(f"{mark}β: 1{end}name: é{end}".encode(encoding))
    assert read_text(tmp_path / "a") == "β: 1\nname: é\n"


@pytest.mark.parametrize("raw", [b"a: 1\nb: \xe9\n", b"a: 1\nb: \x01\n"])
def test_other_bytes_are_refused_with_their_line(tmp_path, raw):
    (tmp_path / "a").write_bytes(raw)
    with pytest.raises(SldoError, match="line 2.*save it as UTF-8"):
        read_text(tmp_path / "a")


def test_import_is_cheap():
    code = "import sys, sldo.files.text; assert not {'numpy', 'xarray', 'h5py', 'scipy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
