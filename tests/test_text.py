import codecs

import pytest

from naim_cosim.errors import InputError
from naim_cosim.text import read_text, read_toml

TEXT = '# Umspannwerk Süd\ntitle = "Jump of 10°, ±5 %"\nat_s = 2.5\n'


def saved(tmp_path, data):
    path = tmp_path / "a.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, newline):
    assert read_text(saved(tmp_path, TEXT.replace("\n", newline).encode(encoding)), 1000) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("# Отключение выключателя на подстанции при избытке мощности\nat_s = 1\n", "cp1251"),
        ("# 遮断器が開いて、インバータは単独運転になります。\nat_s = 1\n", "cp932"),
    ],
)
def test_other_scripts_are_recognised(tmp_path, text, encoding):
    assert read_text(saved(tmp_path, text.encode(encoding)), 1000) == text


def test_doubled_marks_and_end_of_file_padding_are_dropped(tmp_path):
    data = 2 * codecs.BOM_UTF8 + TEXT.encode() + b"\x1a\0\0"
    assert read_text(saved(tmp_path, data), 1000) == TEXT


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    assert read_text(saved(tmp_path, b"#\xb5\n" + TEXT.encode()), 1000) == "#\ufffd\n" + TEXT


def test_the_limit_is_inclusive(tmp_path):
    assert read_text(saved(tmp_path, "abc"), 3) == "abc"
    with pytest.raises(InputError, match="over the limit"):
        read_text(saved(tmp_path, "abcd"), 3)


FAULTS = {
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "is not a text file"),
    "huge": ("#" * 1_000_001, "over the limit of 1 MB"),
    "unit": ("a = 1\nat_s = 5 s\n", "line 2.*'at_s = 5 s'.*no unit"),
    "comma": ("at_s = 0,5\n", "line 1.*decimal point"),
    "key twice": ("a = 1\na = 2\n", "line 2.*once"),
    "table twice": ("[a]\n[a]\n", "line 2.*once"),
    "curly quotes": ("a = “b”\n", "Retype"),
    "hard space": ("a =\u00a01\n", "Retype"),
    "backslash": ('a = "C:\\Users"\n', "single quotes"),
    "cut short": ("a = [1,", "end of document"),
    "digits": ("a = " + "9" * 5000, "thousands of digits"),
    "brackets": ("a = " + "[" * 100_000, "nested too deeply"),
    "dots": ("a." * 400_000 + "a = 1", "nested too deeply"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, fault):
    data, message = FAULTS[fault]
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        read_toml(saved(tmp_path, data))


@pytest.mark.parametrize("name", ["absent.toml", ".", "x" * 5000, "a\0b"], ids=range(4))
def test_an_unreadable_path_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"cannot be read|not a file name"):
        read_toml(tmp_path / name)
