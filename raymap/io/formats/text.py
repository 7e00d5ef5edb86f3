"""Text files in whatever encoding they were saved."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple, TextIO

from raymap.io.formats.limits import MAX_TEXT_BYTES, check_file
from raymap.scene.notes import Note, listed

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850"]
_CODE_PAGES += ["mac_roman", "cp932", "gb18030", "cp949", "big5"]
_WESTERN = re.compile(r"[\x00-\x7fÀ-ÖØ-öø-ÿŒœ°º²µ±€£§©®·«»‘’“”–—…´\xa0]*")
_RUSSIAN_NAME = re.compile(r"\b(?=\w*[аеиоуыяАЕИОУЯ])[А-Я][а-яё]{2,}\b")
_RUSSIAN_WORD = re.compile(r"[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+|[A-Za-z]+")
# In jamo: syllables without a doubled consonant, a rare vowel or a rare ending.
_EVERYDAY_KOREAN = re.compile(r"(?:[ᄀᄂᄃᄅ-ᄇᄉᄋᄌᄎ-ᄒ][ᅡ-ᅣᅥ-ᅧᅩᅪᅬ-ᅯᅲ-ᅵ][ᆨᆫᆯᆷᆸᆼ]?|[\x00-\x7f])*")
_FEW_LETTERS = 8
_SAMPLE_BYTES = 65_536


class Decoded(NamedTuple):
    text: str
    guessed_encoding: str | None  # the code page, where nothing in the file settles it


def read_text(path: str | Path, *, limit: int = MAX_TEXT_BYTES) -> str:
    """A file's text, with no byte-order mark and with lines ending in `\\n`."""
    return read_decoded(path, limit=limit)[0]


def read_decoded(
    path: str | Path, *, limit: int = MAX_TEXT_BYTES, noun: str = "line"
) -> tuple[str, tuple[Note, ...]]:
    """As `read_text`, with notes on whatever was guessed or replaced. They call a line a `noun`."""
    path = Path(path)
    check_file(path, limit)
    text, code_page = decode(path.read_bytes())
    notes = []
    if code_page:
        first = _lines_with(r"[^\x00-\x7f]", text)[:1]
        notes.append(code_page_note(path.name, code_page, f" in {noun} {first[0]}" if first else ""))
    if "\ufffd" in text:
        lines = _lines_with("\ufffd", text)
        message = (
            f"{path.name}: bytes that are no letter of its encoding are shown as U+FFFD, in {noun} "
            f"{listed(lines)}. Type them again, and save it as UTF-8."
        )
        notes.append(Note("stray_bytes", len(lines), message))
    return text, tuple(notes)


def code_page_note(source: str, code_page: str, place: str = "") -> Note:
    message = f"{source}: not UTF-8{place}, so read as {code_page}. If names look wrong, save it as UTF-8."
    return Note("guessed_encoding", 1, message)


def _lines_with(letter: str, text: str) -> list[int]:
    numbers, number, counted_to = [], 1, 0
    for found in re.finditer(f"{letter}.*", text):
        number += text.count("\n", counted_to, found.start())
        counted_to = found.start()
        numbers.append(number)
    return numbers


def read_head(path: Path) -> str:
    """The start of a file as text, for telling its format."""
    with path.open("rb") as file:
        data = file.read(_SAMPLE_BYTES)
    return data.decode(_marked_encoding(data) or "utf-8", errors="replace").lstrip("\ufeff \t\r\n")


def open_text(path: Path) -> TextIO:
    """For a file that is too large to decode whole: in its marked or declared encoding, else UTF-8."""
    with path.open("rb") as file:
        start = file.read(_SAMPLE_BYTES)
    encoding = _marked_encoding(start) or _declared_encoding(start) or "utf-8"
    return path.open(encoding="utf-8-sig" if encoding == "utf-8" else encoding, errors="replace")


def decode(data: bytes) -> Decoded:
    """Decode by the byte-order mark, else as UTF-8, else by the declared or likeliest code page."""
    guessed = None
    if encoding := _marked_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            declared = _declared_encoding(data) or ("utf-8" if is_mostly_utf8(data) else None)
            guessed = None if declared else _likeliest_code_page(data)
            text = data.decode(declared or guessed or "", errors="replace")
    # DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    return Decoded(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def is_mostly_utf8(data: bytes) -> bool:
    """True for UTF-8 with a stray byte, or cut in the middle of a letter; false for plain ASCII."""
    text = data[: 10**7].decode("utf-8", errors="replace")
    stray, foreign = text.count("\ufffd"), len(text) - len(text.encode("ascii", errors="ignore"))
    if 4 * stray <= foreign:
        return foreign > 0
    # Other encodings form a letter of UTF-8 now and then, but seldom an accented one beside a plain one.
    return stray <= len(re.findall(r"(?<=[A-Za-z])[À-ž]|[À-ž](?=[A-Za-z])", text))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _declared_encoding(data: bytes) -> str | None:
    """The code page that an XML declaration names."""
    match = re.match(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w-]+)", data[:300])
    if match is None:
        return None
    name = match[1].decode()
    try:
        return name if b"<?xml".decode(name) == "<?xml" and "utf" not in name.lower() else None
    except (LookupError, ValueError):
        return None


def _likeliest_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Only the words outside ASCII carry evidence, and a table of numbers would drown them.
    sample = b" ".join(word for word in re.split(rb"[\s,;\"]+", data[: 10**7]) if not word.isascii())
    sample = sample[:_SAMPLE_BYTES]
    if _is_russian(sample.decode("cp1251", errors="replace")):
        return "cp1251"
    # Detectors are unsure of a few accented letters, which are most often Western European.
    western = sample.decode("cp1252", errors="replace")
    if _WESTERN.fullmatch(western) and not re.search(r"[^\x00-\x7f]{4}", western):
        return "cp1252"
    if _EVERYDAY_KOREAN.fullmatch(unicodedata.normalize("NFD", sample.decode("euc_kr", errors="replace"))):
        return "cp949"
    if _is_everyday_chinese(sample):
        return "gb18030"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _is_russian(text: str) -> bool:
    """Read as Cyrillic, other scripts have capitals in the middle of their words, or none at all."""
    words = re.findall(r"[^\W\d_]+", text)
    return bool(_RUSSIAN_NAME.search(text)) and all(map(_RUSSIAN_WORD.fullmatch, words))


def _is_everyday_chinese(sample: bytes) -> bool:
    """Detectors take a few words of simplified Chinese for Korean, or for traditional Chinese."""
    try:
        sample.decode("gb2312")
    except UnicodeDecodeError:
        return False
    pairs = re.findall(rb"[\xb0-\xf7][\xa1-\xfe]", re.sub(rb"([\xa1-\xfe]{2})", rb"\1 ", sample))
    common = sum(pair[0] <= 0xD7 for pair in pairs)  # the 3,755 characters of GB 2312's first level
    may_be_korean = len(pairs) > _FEW_LETTERS and all(pair[0] <= 0xC8 for pair in pairs)
    # Capitals in Cyrillic or Greek pair up too, but from these bytes alone.
    may_be_capitals = all(0xC0 <= byte <= 0xDF for pair in pairs for byte in pair)
    is_common = common >= max(1, min(0.8 * len(pairs), len(pairs) - 1))  # a place name may have a rare one
    return is_common and not (may_be_korean or may_be_capitals)
