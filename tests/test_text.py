"""A file's text is the same however it was saved."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from treema_mpi.support.text import decode, read_text

# Short texts and numbers, which a guess by the look of a language takes for another encoding.
SAMPLES = [
    *("", "1", "1.5\n", "-7", "±\n7.59\n", "€\n-0.9\n-8.6\n", "T (°C)\n1.5\n", "Å;Öl\n-3.1;6\n"),
    *("\x1b[32mdrag\x1b[0m = 1.5\n", ">p\nACDEF\n\0", "# coding: utf-16\nhöhe = 1\n"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_short_texts_are_read_exactly(encoding):
    assert [decode(text.encode(encoding)) for text in SAMPLES] == SAMPLES


@given(st.text("1.,-# \nfé°ύ━温😀"))
def test_unicode_is_read_exactly(text):
    for raw in text.encode(), f"\ufeff{text}".encode("utf-16-be"):
        assert decode(raw) == text


@given(st.binary())
def test_stray_bytes_do_not_hide_the_rest(junk):
    assert decode(b"log \x81" + junk + b"\r\ndrag = 1.5\r\n").endswith("\ndrag = 1.5\n")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_without_a_mark_is_refused_by_name(tmp_path, encoding):
    (path := tmp_path / "data.csv").write_text("t,y\n1,2\n", encoding)
    with pytest.raises(ValueError, match="without a byte-order mark: save it as UTF-8"):
        read_text(path)
