import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware_drivers.text.decoding import decode_text

TEXT = "// Prüfung\nrx(π/2) q[0];\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_in_any_encoding(encoding, mark, newline):
    assert decode_text((mark + TEXT.replace("\n", newline)).encode(encoding)) == TEXT


@pytest.mark.parametrize("template", ["x q; // {}", "/* it's\n{} */ x q;", "# {}", "key: 'a' # {}"])
@pytest.mark.parametrize(
    ("word", "encoding"), [("Prüfung", "cp1252"), ("проверка", "cp1251"), ("検査表", "shift_jis")]
)
def test_a_code_page_is_harmless_in_comments(template, word, encoding):
    before, after = template.split("{}")
    text = decode_text((template.format(word) + "\r\nlast").encode(encoding))
    assert text.startswith(before)
    assert text.endswith(after + "\nlast")


@pytest.mark.parametrize(
    "line",
    ["name: Prüfung", "name: 'a # ü'", "name: a#ü", "at: tcp://büro:1", "files: lots/*ü", "path: a//ü"],
)
def test_a_code_page_is_not_guessed_elsewhere(line):
    with pytest.raises(ValueError, match=r"line 2: .*'ü'.*save the file as UTF-8"):
        decode_text(f"# Prüfung\n{line}\n".encode("cp1252"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode("utf-16")[:-1], "UTF-16.* cut off"),
        (b"\xef\xbb\xbfa\xff", "UTF-8.* damaged"),
        (b"PK\x03\x04\x14\x00\x00", "not a text file"),
        (b"x q[0];\n\x00\x00\x00", "not a text file"),
    ],
)
def test_damaged_and_binary_files_are_refused(data, message):
    with pytest.raises(ValueError, match=message):
        decode_text(data)


@given(st.binary())
def test_any_bytes_give_clean_text_or_a_value_error(data):
    with contextlib.suppress(ValueError):
        assert not set(decode_text(data)) & {"\r", "\0"}
