import gzip

import pytest

from aces_cirq._util.errors import AcesWarning, DataError
from aces_cirq._util.text import read_text

TEXT = "Zürich, 5 µs\nq0_0,0.5\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding, end, tmp_path):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a", 1000) == TEXT


def test_a_stray_legacy_byte_leaves_the_utf8_around_it_alone(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + "é".encode("cp1252"))
    assert read_text(tmp_path / "a", 1000) == TEXT + "é"


def test_a_code_page_that_cannot_be_told_gives_a_warning(tmp_path):
    (tmp_path / "a").write_bytes("1\nКубит\nq0_0,0.5".encode("cp1251"))
    with pytest.warns(AcesWarning, match="line 2: .*Save it as UTF-8"):
        assert read_text(tmp_path / "a", 1000).endswith("\nq0_0,0.5")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04abc", "workbook.*save the sheet as CSV"),
        (gzip.compress(b"a,b", mtime=0)[:-9], "cut short"),
        (b"a,b\n1,2\n" + bytes(50), "binary data"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"x" * 101, "limit of 100 bytes"),
    ],
)
def test_files_that_are_not_usable_text(data, message, tmp_path):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(DataError, match=message):
        read_text(tmp_path / "a", 100)


def test_paths_that_are_not_files(tmp_path):
    (tmp_path / "estimates.csv").write_text("x" * 100)
    assert len(read_text(tmp_path / "estimates.csv", 100)) == 100
    for path, message in [
        (tmp_path / "estimate.csv", "does not exist. Did you mean 'estimates.csv'"),
        (tmp_path, "is a directory"),
        (tmp_path / "estimates.csv" / "a", "cannot be read"),
    ]:
        with pytest.raises(DataError, match=message):
            read_text(path, 100)
