import locale

import pytest

from patterns.errors import PatternError
from patterns.shared import files

TEXT = 'name = "Größe, 5 µm"\nnext = 1\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, monkeypatch, encoding, line_end):
    monkeypatch.setattr(locale, "getencoding", lambda: "utf-8")
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert files.read_text(tmp_path / "a", PatternError) == TEXT


def test_the_systems_code_page_comes_before_the_western_one(tmp_path, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp932")
    (tmp_path / "a").write_bytes("# 左カメラ".encode("cp932"))
    assert files.read_text(tmp_path / "a", PatternError) == "# 左カメラ"


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\x89PNG\0\0", "not a text"), (b"\xff\xfea\0b", "damaged"), (b"a" * 99, "limit")]
)
def test_what_is_not_text_is_refused(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 50)
    (tmp_path / "a.toml").write_bytes(data)
    with pytest.raises(PatternError, match=rf"a\.toml.*{cause}"):
        files.read_text(tmp_path / "a.toml", PatternError)
