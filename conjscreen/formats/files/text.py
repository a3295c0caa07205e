"""Text as people and Windows save it: encodings, line ends, and the spellings of numbers."""

import codecs
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence

from conjscreen.errors import InputError
from conjscreen.formats.files import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '\u2019\u00a0\u202f]\d{3}){1,2}")
MAY_BE_CUT = "the file ends here with no line end, so the number may be cut short"
_ABSENT = frozenset(["", "nan", "n/a", "#n/a", "null", '"null"', "none"])
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([,.' ])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}", re.ASCII)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("conjscreen-1252", _as_windows_1252)


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    # A declared single-byte code page is honoured, unless the file has since been saved as UTF-8.
    if (declared := _DECLARED.match(head)) and "\ufffd" in head.decode(errors="replace")[:-1]:
        name = declared[1].decode().lower()
        if re.fullmatch(r"iso-8859-([2-9]|1[03-6])|windows-125[0-8]|shift_jis|euc-(jp|kr)|gbk|koi8-r", name):
            return name
    return "utf-8"


def decode(chunks: Iterable[bytes]) -> Iterator[str]:
    """Decode a stream, with every line end as a newline. Bytes that are not UTF-8 are taken as Windows-1252."""
    decoder = None
    for chunk in chunks:
        if decoder is None:
            encoding = _encoding(chunk)
            errors = "conjscreen-1252" if encoding == "utf-8" else "replace"
            decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
        yield decoder.decode(chunk).replace("\ufeff", "").replace("\x1a", "")
    if decoder and (rest := decoder.decode(b"", final=True)):
        yield rest


def lines_of(chunks: Iterable[str]) -> Iterator[str]:
    """Lines with their newlines; the last may lack one."""
    rest, count = "", 0
    for chunk in chunks:
        *whole, rest = (rest + chunk).split("\n")
        for line in [*whole, rest]:
            if len(line) > limits.MESSAGE_CHARACTERS:
                raise InputError(
                    f"a line after line {count} is over the limit of {limits.MESSAGE_CHARACTERS:,} characters"
                )
        yield from (line + "\n" for line in whole)
        count += len(whole)
    if rest:
        yield rest


def is_absent(text: str) -> bool:
    return text.strip().lower() in _ABSENT


def has_decimal_comma(text: str) -> bool:
    """Whether the text is a number whose comma can only be a decimal one."""
    text = text.strip()
    return bool(re.fullmatch(r"[+-]?\d*,\d+([eEdD][+-]?\d+)?", text)) and not _EITHER.fullmatch(text)


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """NaN where absent. `decimal_comma` says that other numbers nearby have one, which settles `1,234`."""
    plain = text.strip().lower()
    if plain in _ABSENT:
        return math.nan
    if decimal_comma and "." in plain and _EITHER.fullmatch(plain):
        raise ValueError(f"{quoted(text)} is ambiguous: among decimal commas, its point may mark thousands")
    if not _NUMBER.fullmatch(plain):
        plain = re.sub(r"\s", " ", plain.strip("\"'").replace("\u2212", "-").replace("d", "e"))
        if "," in plain and _EITHER.fullmatch(plain):
            if not decimal_comma:
                raise ValueError(f"{quoted(text)} is ambiguous: the comma may mark decimals or thousands")
        elif (grouped := _GROUPED.fullmatch(plain)) and not _NUMBER.fullmatch(plain):
            plain = plain.replace(grouped[1], "")
        plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain) or math.isinf(value := float(plain)):
        raise ValueError(f"{quoted(text)} is not a number")
    return value


def may_be_cut(last: str, twin: str | None) -> bool:
    """Whether a number that ends a file with no line end could have lost digits, judged by its `twin` in the file."""

    def shape(number: str) -> tuple[int, int]:
        mantissa, marker, exponent = re.sub("d", "e", number.strip().lower()).partition("e")
        if marker:
            return -1, len(exponent.lstrip("+-"))
        return len(re.sub(r"^[^.,]*", "", mantissa)), 0

    if twin is None:
        return not (shape(last)[0] == -1 and shape(last)[1] >= 2)
    return shape(last) != shape(twin) and not (shape(last)[0] == -1 and shape(last)[1] >= max(shape(twin)[1], 2))


def ends_short(numbers: Sequence[str]) -> bool:
    """Whether the last of some typed or printed numbers breaks a fixed format that all the others keep."""
    *others, last = numbers
    fixed = len(others) > 2 and not any(may_be_cut(number, others[0]) for number in others)
    return fixed and may_be_cut(last, others[0]) and len(last.lstrip("+-")) < len(others[0].lstrip("+-"))


def printable(text: str) -> str:
    """Text with control characters spelt out, so that no terminal acts on them."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def quoted(text: str) -> str:
    """A value for an error message."""
    text = text.strip()
    return "'" + printable(text if len(text) <= 48 else text[:45] + "...") + "'"


def key_name(text: str) -> str:
    """A key or column heading in capitals, with underscores for blanks and hyphens."""
    return "_".join(text.upper().replace("-", " ").split())


def catalogue_key(identifier: str) -> str:
    """An object's identifier as it is compared: as `digest_key`, and a spreadsheet's `90,001` is 90001."""
    text = identifier.strip()
    if _GROUPED.fullmatch(text) and not re.fullmatch(r"\d+\.000", text):
        text = re.sub(r"\D", "", text)
    return digest_key(text)


def digest_key(identifier: str) -> str:
    """Leading zeros, case and a spreadsheet's `.0` do not matter. Digests cover this form, so it never changes."""
    text = identifier.strip().upper()
    return (number[1].lstrip("0") or "0") if (number := re.fullmatch(r"(\d+)([.,]0+)?", text)) else text
