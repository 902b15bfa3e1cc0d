"""Decode text as people save it, and make other programs' words safe to show."""

import codecs
import re
import unicodedata
from pathlib import Path

from naim_cosim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FIELD_PADDING = r"(?<=[^\d.\x00])\x00++(?=[,;\t\r\n])"  # that devices leave after a name
_TOML_LIMIT_BYTES = 1_000_000
_LOOKALIKE = re.compile(r"[^\S \t]|[\u00ad\u200b-\u200f\u2060\ufeff“”„‘’−–—‑＝]")
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){40}""")  # the parser is quadratic in these


def encoding_of(head: bytes) -> str:
    """Return the encoding of a text that starts with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) > 0:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "utf-8" if _mostly_utf8(head) else _legacy_encoding(head)
    return "utf-8"


def _mostly_utf8(head: bytes) -> bool:
    """A stray byte should not garble the rest. A code page seldom makes valid UTF-8 by chance."""
    signs = [sign for sign in head.decode(errors="replace") if not sign.isascii()]
    return 3 * signs.count("\ufffd") < len(signs)


def _legacy_encoding(head: bytes) -> str:
    # Lone high bytes are accents and signs of Western text, which statistics often misjudge.
    high = [index for index, byte in enumerate(head) if byte > 127]
    if not set(high) & {index + 2 for index in high} & {index + 1 for index in high}:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(head).best()
    return best.encoding if best else "cp1252"


def read_text(path: Path, limit_bytes: int) -> str:
    """Return a small file's text with plain newlines, or refuse with the cause."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name.") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path}: is over the limit of {limit_bytes / 1e6:g} MB for such a file.")
    text = data.decode(encoding_of(data), errors="replace").rstrip("\x1a\0")
    if "\0" in (text := re.sub(FIELD_PADDING, "", text)):
        raise InputError(f"{path}: is not a text file.")
    text = text.lstrip("\ufeff")  # a second mark, from converting a file that had one
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, object]:
    """Return a TOML file's tables, or refuse with the line and the cause."""
    import tomllib

    text = read_text(path, _TOML_LIMIT_BYTES)
    try:
        if not _DEEP_KEY.search(text):
            return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {_toml_fault(str(error), text)}") from None
    except ValueError:
        raise InputError(f"{path}: holds a number with thousands of digits.") from None
    except RecursionError:
        pass
    raise InputError(f"{path}: is nested too deeply to be a settings file.")


def _toml_fault(message: str, text: str) -> str:
    """Add the line itself and the likely remedy to the parser's message."""
    place = re.search(r"at line (\d+), column \d+\)$", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip(" \t")
    lookalike = _LOOKALIKE.search(line.partition("#")[0])
    quoted = f", in {line[:80]!r}" if line else ""
    if message.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return f"{message:.200}{quoted}. Give each key and each [table] once."
    if lookalike:
        name = unicodedata.name(lookalike[0], "control character").lower()
        return (
            f"{message:.200}{quoted}. The line has a {name} (U+{ord(lookalike[0]):04X}), as pasted "
            "text may. Retype its spaces, quotes and minus signs as plain ones."
        )
    if "\\" in line:
        return f"{message:.200}{quoted}. Put text with a backslash in 'single quotes'."
    return (
        f"{message:.200}{quoted}. Write key = value: numbers with a decimal point and no unit, "
        "true and false in lower case, and text in quotes."
    )


def blanked(text: str) -> str:
    """Return the text with a space for each character that is not printable, as a line break."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def one_line(text: object, limit: int = 300) -> str:
    """Return another program's words as one short line, without a closing full stop."""
    return " ".join(blanked(str(text)[: 4 * limit]).split())[:limit].rstrip(".")
