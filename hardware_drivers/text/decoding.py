"""Turn a saved file into text, whichever editor or shell wrote it."""

import codecs
import re

from hardware_drivers.text.other_formats import other_format
from hardware_drivers.text.recognising import is_table

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
# Quoted strings are matched only so that a comment sign inside them is passed over.
_COMMENT = re.compile(
    r"""(?:"[^"\n]*"|'[^'\n]*')|(?P<comment>(?:(?<![^\s;{}])//|(?<!\S)\#)[^\n]*|(?<![\w./])/\*.*?(?:\*/|\Z))""",
    re.DOTALL,
)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, marked or not, or a code page in comments or in the words of a table.

    Every line of the result ends in a plain newline. A NumPy file becomes the text of a mesh. Raises
    ValueError naming the cause.
    """
    if data.startswith(b"\x93NUMPY"):
        from hardware_drivers.text.arrays import npy_text

        return npy_text(data)
    if data.startswith(b"PK\x03\x04"):
        raise ValueError(
            "not a text file but an archive, as .npz and .xlsx are; save one matrix as .npy or CSV"
        )
    if b"\0" in data[:64] and (refusal := other_format(data)):
        raise ValueError(refusal)
    declared = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        text = data.decode(declared or "UTF-8")
    except UnicodeDecodeError as error:
        if declared:
            raise ValueError(
                f"the file starts as {declared} text, but is damaged or cut off at byte {error.start}"
            ) from None
        return _from_code_page(data)
    _refuse_binary(text)
    return normalise(text)


def normalise(text: str) -> str:
    """Drop byte-order marks at the start and a DOS end-of-file mark, and end lines with a newline."""
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _wide_encoding(data: bytes) -> str | None:
    """Every format read here starts with an ASCII character, whose zero bytes give the encoding away."""
    zeros = tuple(byte == 0 for byte in data[:4])
    by_zeros: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "UTF-32-LE",
        (True, True, True, False): "UTF-32-BE",
        (False, True): "UTF-16-LE",
        (True, False): "UTF-16-BE",
    }
    return by_zeros.get(zeros) or by_zeros.get(zeros[:2])


def _refuse_binary(text: str) -> None:
    if "\0" in text:
        raise ValueError("not a text file: it holds zero bytes")


def _from_code_page(data: bytes) -> str:
    """Bytes do not say which code page they are in, so accept them only where that cannot matter."""
    text = normalise(data.decode("cp1252", errors="replace"))
    _refuse_binary(text)
    if is_table(text):  # its numbers are ASCII, or else the table is refused
        return text
    code = _COMMENT.sub(lambda found: "\n" * found[0].count("\n") if found["comment"] else found[0], text)
    if stray := _NOT_ASCII.search(code):
        line = code.count("\n", 0, stray.start()) + 1
        raise ValueError(
            f"line {line}: the file is not UTF-8, and a character outside a comment "
            f"({stray[0]!r} if the code page is Windows-1252) depends on its encoding; save the file as UTF-8"
        )
    return text
