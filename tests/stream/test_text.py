import pytest

from eegwatch.stream.errors import EegwatchError
from eegwatch.stream.text import read_text

TEXT = 'unit = "µV"\nname = "Zoë"\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end_give_the_same_text(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_one_legacy_byte_leaves_the_rest_as_utf_8(tmp_path):
    (tmp_path / "a").write_bytes("µV 中 ".encode() + b"Zo\xeb")
    assert read_text(tmp_path / "a") == "µV 中 Zoë"


def test_a_file_that_is_absent_or_not_text_is_refused(tmp_path):
    with pytest.raises(EegwatchError, match="cannot be read"):
        read_text(tmp_path / "a")
    (tmp_path / "a").write_bytes(bytes(range(256)))
    with pytest.raises(EegwatchError, match="not a text file"):
        read_text(tmp_path / "a")
