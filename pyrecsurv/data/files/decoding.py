"""From the bytes of a text file to one form: UTF-8, composed accents, and \\n at the end of each line."""

import codecs
import re
import unicodedata
from collections.abc import Iterable

from pyrecsurv.errors import InputError, shown, warn

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DOS_END = "\x1a"
WESTERN_PAGES = ("cp1252", "mac_roman", "cp850")  # Of Windows, Excel for the Mac, and DOS.
LETTERS = "áéíóúàèìòùâêîôûäëïöüçñãõåæøœß"
# In the Central European page these bytes are the same letters, or ones that hardly occur without telltale others.
SURE_LETTERS = "áéíóúâîôäëöüçßàòï"
SIGNS = "\u00a0ºª°µ€£§«»²³±\u00d7\u2018\u2019\u201c\u201d\u2013\u2014…¿¡·\u00b4"
# A letter of another page that is taken for a sign ends up touching a letter, where these few may stand.
SIGN_IN_WORD = re.compile(
    r"[a-z][\u2013\u2014…¿¡£§±\u00d7«\u2018\u201c]|[\u2013\u2014£§±]\B(?<=[^ ])[a-z]"
    r"|[a-z][²³µ][a-z]|[a-km-z]·|·[a-km-z]"
)
GIVE_ENCODING = (
    "Give the option encoding: from Windows it is cp1252 in Western Europe and the Americas, cp1250 in Central "
    "Europe, cp1251 for Cyrillic, gbk, cp932 or cp949 in East Asia."
)


def as_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, bool]:
    """The text, and whether its letters beyond ASCII can be trusted. A byte-order mark outranks `encoding`."""
    marked = next((codec for mark, codec in MARKS.items() if content.startswith(mark)), None)
    codec, trusted = marked or encoding or _unmarked_utf16(content) or "utf-8", True
    try:
        text = content.decode(codec)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if codec != "utf-8" or (encoding and not marked):
            raise InputError(f"Line {line} of {name} is not {codec} text. {GIVE_ENCODING}") from None
        text, trusted = legacy_text(content, f"Line {line} of {name}")
    text = text.removeprefix("\ufeff").removesuffix(DOS_END)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        text = re.sub(r'(?<!\0)\0{1,255}(?=[,;\t|"\n]|\Z)', "", text)  # Fixed-width exports pad with them.
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} of {name} has a null character, so the file is damaged or is of no kind that can be read. "
            "If it is text, give the option encoding, such as utf-16-le."
        )
    return unicodedata.normalize("NFC", text).encode(errors="backslashreplace"), trusted


def legacy_text(content: bytes, where: str) -> tuple[str, bool]:
    """Bytes that are not UTF-8, in the Western code page that makes words of them; and whether any does.

    Any bytes are valid in most pages, so only the words can tell. What is valid UTF-8 among them stays so.
    """
    escaped = content.decode("utf-8", "surrogateescape")
    words = [
        word
        for found in dict.fromkeys(re.findall(rb"[A-Za-z]{0,12}+[\x80-\xff][A-Za-z\x80-\xff]*", content))
        if re.search("[\udc80-\udcff]", word := found.decode("utf-8", "surrogateescape"))
    ]
    for page in WESTERN_PAGES:
        table = {0xDC00 + byte: bytes([byte]).decode(page, "replace") for byte in range(128, 256)}
        read = [word.translate(table) for word in words]
        if all(map(_is_western, read)):
            if doubtful := read if page != "cp1252" else _unsure(read):
                warn(
                    f"{where} is not UTF-8, so the file is read as {page}, with '{shown(doubtful[0])}'. "
                    "If that is misspelt, give the option encoding."
                )
            return escaped.translate(table), True
    # One character for each byte, and none of them a space or a line end, keeps cells apart and in their places.
    return content.decode("cp437").replace("\u00a0", "\ufffd"), False


def _is_western(word: str) -> bool:
    lower = word.lower()
    return (
        all(letter.isascii() or letter in LETTERS or letter in SIGNS for letter in lower)
        and not re.search(f"[{LETTERS}]{{3}}|^[{LETTERS}]{{2}}$|[{LETTERS}][²³±°µ§£]|[{SIGNS}]{{3}}", lower)
        and not SIGN_IN_WORD.search(lower)
        and not re.search(f"[a-z][{LETTERS.replace('ß', '').upper()}]", word)
    )


def _unsure(words: Iterable[str]) -> list[str]:
    """The words that Central Europe's page would spell otherwise. There ñ is ń, which no vowel follows, and è is č."""
    words = list(words)
    sure = SURE_LETTERS + "è" * any(re.search("[àòç]|l·l", word.lower()) for word in words)
    unsure = re.compile(f"(?![{sure}]|ñ[aeiouáéíóú])[{LETTERS}]|[a-z][\u00a0²³]")
    return [word for word in words if unsure.search(word.lower())]


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits, separators and Latin letters leave every other byte null."""
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > min(len(content), 4096) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
