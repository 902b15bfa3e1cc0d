"""A table as people save it gives the same result as a clean one."""

import bz2
import gzip
import io
import lzma
import random
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook

from naim_cosim.errors import InputError
from naim_cosim.recordings.ambient import read_trends
from naim_cosim.recordings.formats.registry import read_recording
from naim_cosim.recordings.formats.tables import unpack

T = np.arange(40) / 2
F = np.round(50 + 0.013 * np.sin(T), 4)
V = np.round(1 + 0.002 * np.cos(T), 4)
START = datetime(2024, 2, 1, 23, 59, 50)  # crosses midnight, on a day that could be a month
MOMENTS = [START + timedelta(seconds=t) for t in T]
HEADER = "t_s,f_hz,v_pu"


def table(header=HEADER, times=T, row="{t},{f},{v}"):
    rows = [
        row.format(t=t, f=f, v=v, n=n) for n, (t, f, v) in enumerate(zip(times, F, V, strict=True))
    ]
    return "\n".join([header, *rows]) + "\n"


def dated(form, header="Time,f_hz,v_pu"):
    return table(header, [moment.strftime(form) for moment in MOMENTS])


def zipped(*names):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return packed.getvalue()


def workbook():
    book, packed = Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in (["Feeder 7"], [], ["Time", "Frequency\n(Hz)", "V (pu)"]):
        sheet.append(row)
    for row in zip(MOMENTS, F, V, strict=True):
        sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def with_line(number, text):
    lines = CLEAN.splitlines()
    lines[number - 1] = text
    return "\n".join(lines) + "\n"


CLEAN = table()
BODY = CLEAN.splitlines(keepends=True)[1:]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SUMMER = [
    f"{m + timedelta(hours=1 + (n > 9)):%FT%T.%f}+0{1 + (n > 9)}:00" for n, m in enumerate(MOMENTS)
]
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": table("# time (s)  Frequency (Hz) V", row="  {t}   {f} {v}  "),
    "blanks and decimal commas": EUROPEAN.replace(";", " "),
    "blanks and dates": dated("%F %T.%f").replace(",", " "),
    "semicolons": EUROPEAN,
    "quoted decimal commas": "\n".join('"' + x.replace(";", '","') + '"' for x in EUROPEAN.split()),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "mark": CLEAN.encode("utf-8-sig"),
    "code page": table("Temps (s),Fréquence (Hz),Tension").encode("cp1252"),
    "cyrillic": table("Время,Частота,Напряжение").encode("cp1251"),
    "old mac": CLEAN.replace("\n", "\r"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "separator at the end of rows": table(row="{t},{f},{v},"),
    "title": "Feeder 7, bay 2\nRate,2\n2024-02-01\n\n" + CLEAN,
    "excel's hint": "sep=;\n" + EUROPEAN,
    "units row": table(" TIME , Freq ,Voltage\nms,Hz,p.u.", T * 1000),
    "name on two lines": table('"Time\n[s]","f\n[Hz]",v_pu'),
    "two headers": table('All,PLL,Bus\n"b:tnow in s","m:fe in Hz","m:u in p.u."', T - 0.1),
    "no header": "".join(BODY),
    "row numbers": table(",f_hz,v_pu,t_s", row="{n},{f},{v},{t}"),
    "footer": CLEAN + "\nEnd of export\n",
    "totals": CLEAN + "Total,2000,40\n",
    "line to neutral": table("t,f,V L-N avg"),
    "cut off": CLEAN + "20.0,4",
    "comments": HEADER + "\n" + "".join(BODY[:9]) + "# a, b, c, d, e\n" + "".join(BODY[9:]),
    "header twice": HEADER + "\n" + "".join([*BODY[:9], HEADER + "\n", *BODY[9:]]),
    "newest first": HEADER + "\n" + "".join(BODY[::-1]),
    "shuffled": HEADER + "\n" + "".join(random.Random(1).sample(BODY, 40)),
    "every row twice": HEADER + "\n" + "".join(line * 2 for line in BODY),
    "a stamp twice": with_line(7, "2.5,50.4,0.5\n" + BODY[5].strip()),
    "coarse stamps": dated("%F %T"),
    "a label on one clock": table(HEADER + ",label", row="{t},{f},{v},state {n}"),
    "unix": table("timestamp,f_hz,v_pu", T + 1.7e9),
    "unix ms": table("timestamp,f_hz,v_pu", (T * 1000 + 1.7e12).astype(int)),
    "unix ns": table("timestamp,f_hz,v_pu", (T * 1e9).astype(int) + 17 * 10**17),
    "excel days": table("Time,f_hz,v_pu", 45323.9999 + T / 86400),
    "seconds since midnight": table("Time,f_hz,v_pu", 45323 + T),
    "summer time": table("Time,f_hz,v_pu", SUMMER),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%y %I:%M:%S.%f %p"),
    "dotted": dated("%d.%m.%Y %H:%M:%S.%f"),
    "month name": dated("%d-%b-%Y %H:%M:%S.%f"),
    "time of day": dated("%H:%M:%S.%f"),
    "minutes": dated("%M:%S.%f"),
    "date and time": dated("%d.%m.%Y,%T.%f", "Date,Time,f_hz,v_pu"),
    "time and date": dated("%T.%f,%F", "Time,Date,f_hz,v_pu"),
    "gz": gzip.compress(CLEAN.encode(), mtime=0),
    "bz2": bz2.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped("a/data.csv", "README.txt", "__MACOSX/._data.csv"),
    "xlsx": workbook(),
}
FAULTS = {
    "word": (with_line(9, "3.5,fifty,1"), "line 9, column 2 .*'fifty' is not a number"),
    "first row": (with_line(2, "0,50,x"), "line 2, column 3"),
    "after empty rows": ("Title\n\n" + with_line(9, "\n\nx,50,1"), "line 13, column 1"),
    "endless exponent": (with_line(9, "3.5,5e" + "9" * 30 + ",1"), "line 9, column 2"),
    "endless in Fortran": (with_line(9, "3.5,5D−" + "9" * 30 + ",1"), "line 9, column 2"),
    "spreadsheet error": (with_line(2, "#DIV/0!,50,1"), "line 2, column 1"),
    "two buses": (table("t,f,V1,V2", row="{t},{f},{v},0.5"), "any of 'V1', 'V2'"),
    "infinite": (with_line(9, "3.5,inf,1"), "line 9, column 2"),
    "too many cells": (with_line(9, "3.5,50,1,2"), "line 9: has more cells"),
    "far too many": (with_line(2, "0,50,1,2,3,4"), "line 2: has more cells"),
    "commas for both": (CLEAN.replace(".", ","), "both separator and decimal mark"),
    "lost cell": (with_line(9, "3.5,1").replace(",", " "), "line 9: has fewer cells"),
    "open quote": (with_line(9, '3.5,"50,1'), "line 9: a quotation mark"),
    "no such day": (dated("%F %T.%f").replace("02-02", "02-31", 1), "line 22, column 1"),
    "no time": (table("f_hz,v_pu", row="{f},{v}"), "has no time"),
    "empty": ("\n\n", "is empty"),
    "header only": (HEADER, "not a table of samples"),
    "binary": (bytes(range(256)), "binary data"),
    "cut gz": (FORMS["gz"][:-20], "cannot be unpacked"),
    "two in a zip": (zipped("a.csv", "b.csv"), "holds 2 files"),
    "xls": (b"\xd0\xcf\x11\xe0....", "Save it as"),
}


def save(folder, content):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(tmp_path, form):
    (trend,) = read_trends(save(tmp_path, FORMS[form]))
    np.testing.assert_allclose([trend.t_s, trend.f_hz, trend.v_pu], [T, F, V], rtol=0, atol=1e-9)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_place(tmp_path, fault):
    content, message = FAULTS[fault]
    with pytest.raises(InputError, match=rf"table\.csv: .*{message}"):
        read_trends(save(tmp_path, content))


@pytest.mark.parametrize("form", ["day first", "month first", "xlsx", "date and time"])
def test_the_start_is_the_true_date(tmp_path, form):
    assert read_recording(save(tmp_path, FORMS[form])).started == START


@pytest.mark.parametrize("cell", ["11,000.5", "11.000,5", "11'000.5", "11 000,5", "1.10005D+04"])
def test_grouped_digits(tmp_path, cell):
    path = save(tmp_path, table("t;f;U [V]", row="{t};{f};" + cell))
    assert set(read_recording(path).channels[1].values.read()) == {11000.5}


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_bomb_is_refused(tmp_path, monkeypatch, compress):
    monkeypatch.setattr(unpack, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="over the limit"):
        read_recording(save(tmp_path, compress(b"0,50\n" * 5000)))


def damaged(data, rng):
    data = bytearray(data)
    pieces = [*(bytes([x]) for x in b'\n\r\t ,;."-:/#e09\0\xff'), b"1e308", b"nan", b"9" * 30]
    for _ in range(rng.choice([1, 1, 2, 4, 30])):
        at = rng.randrange(min(len(data), rng.choice([60, 10**6])) + 1)
        data[at : at + rng.choice([0, 1, 1, 9])] = rng.choice([*pieces, b"", data[at // 2 : at]])
    return bytes(data[: rng.choice([None] * 9 + [40, 90])])


@pytest.mark.filterwarnings("error")
def test_a_damaged_table_is_read_soundly_or_refused(tmp_path, seed=0, count=250):
    rng, read = random.Random(seed), 0
    for _ in range(count):
        path = save(tmp_path, rng.choice(list(FORMS.values())))
        try:
            trends = read_trends(save(tmp_path, damaged(path.read_bytes(), rng)))
        except InputError as error:
            assert str(path) in str(error)
            continue
        read += 1
        for trend in trends:
            assert trend.t_s[0] == 0 and np.all(np.diff(trend.t_s) > 0)
            assert np.isfinite([trend.t_s, trend.f_hz]).all()
    assert 0.1 * count < read < 0.9 * count
