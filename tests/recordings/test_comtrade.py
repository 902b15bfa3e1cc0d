import random
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
from comtrade_files import config, data, save

from naim_cosim.errors import InputError
from naim_cosim.recordings.channels.candidates import measuring
from naim_cosim.recordings.formats.registry import read_recording

KINDS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]
RAW = [[k - 1, -3 * k] for k in range(40)]
STAMPS = [1000 * k for k in range(40)]
FIRST = [0.5 * row[0] + 1 for row in RAW]


def plain(folder, kind="BINARY", declared=40, tail=b""):
    return save(folder, config(kind, [(1000, declared)]), data(kind, STAMPS, RAW) + tail)


def first(path):
    return read_recording(path).channels[0].values.read().tolist()


@pytest.mark.parametrize("combined", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_data_type(tmp_path, kind, combined):
    bits = [[((k + n) % 3 == 0 and 1) or 0 for n in range(18)] for k in range(40)]
    text = config(kind, [(1000, 40)], statuses=18, side="s")
    record = read_recording(save(tmp_path, text, data(kind, STAMPS, RAW, bits), combined))
    values = np.transpose([channel.values.read() for channel in record.channels])
    assert (values == np.hstack([(np.array(RAW) * 0.5 + 1) * 4, bits])).all()
    assert record.t_s.read(38).tolist() == [0.038, 0.039]
    assert (record.rate_hz, record.f_nominal_hz) == (1000, 50)
    assert record.started == datetime(2024, 2, 3, 3, 5, 6, 250000, UTC)
    assert len(measuring(record, "voltage")) == 2  # no status channel, whatever its name


@pytest.mark.parametrize(
    ("kind", "mark"),
    [
        *(("ASCII", x) for x in ("", 99999, 999999, "1e9999999999")),
        ("BINARY", -(2**15)),
        ("BINARY32", -(2**31)),
        ("FLOAT32", -3.4028234e38),
    ],
)
def test_missing_values(tmp_path, kind, mark):
    rows = [[2, 2], [mark, 2], [-1, 2]]
    path = save(tmp_path, config(kind, [(1000, 3)]), data(kind, STAMPS[:3], rows))
    np.testing.assert_array_equal(first(path), [2, np.nan, 0.5])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r", "\r\r\n"])
def test_text_as_saved(tmp_path, encoding, ending):
    text = config("ASCII", [(1000, 40)]).replace("V1", "Süd, 1").replace("\r\n", ending)
    rows = data("ASCII", STAMPS, RAW).decode().replace("\r\n", ending) + "\x1a"
    both = tmp_path / "both.CFF"
    marks = [f"--- file type: {name} ---{ending}" for name in ("CFG", "DAT ASCII")]
    both.write_bytes((marks[0] + text + marks[1] + rows).encode(encoding))
    for path in (save(tmp_path, text.encode(encoding), rows.encode(encoding)), both):
        assert first(path) == FIRST
        assert read_recording(path).channels[0].name == "Süd,1"


def test_either_file_in_any_case(tmp_path):
    named = plain(tmp_path).rename(tmp_path / "R.Cfg")
    assert first(named) == first(tmp_path / "r.dat") == FIRST
    named.unlink()
    with pytest.raises(InputError, match=r"r\.cfg, which describes its channels"):
        read_recording(tmp_path / "r.dat")


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize(("declared", "tail"), [(30, b""), (50, b"41,4"), (40, b"\x1a" * 100)])
def test_other_lengths_than_declared(tmp_path, kind, declared, tail):
    path = plain(tmp_path, kind, declared, tail)
    assert first(path) == FIRST
    assert ("holds 40" in str(read_recording(path).notes)) == (declared != 40)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1000,40", "1000,4000000000", "declares 4,000,000,000 samples"),
        ("2,2A", "2,999999999A", "line 2: a channel count"),
        ("2,2A", "3,3A", "line 5: expected analog channel 3"),
        ("2,2A", "1,1A", "more channels than declared"),
        ("0.5", "0,5", "decimal point"),
        ("BINARY", "FLOAT32", "do not count up"),
        ("BINARY", "ASCII", "is binary"),
        ("BINARY", "EBCDIC", "data type"),
    ],
)
def test_refusals(tmp_path, old, new, cause):
    text = config("BINARY", [(1000, 40)]).replace(old, new)
    with pytest.raises(InputError, match=cause):
        read_recording(save(tmp_path, text, data("BINARY", STAMPS, RAW)))


def test_a_phase_field_that_numbers_the_circuit_yields_to_the_name(tmp_path):
    text = config("ASCII", [(1000, 2)], analogs=3).replace("3,3A", "3A,3A")
    for number, phase in enumerate("abc", 1):
        text = text.replace(f"V{number},,", f"U{phase}\0\0,1,")
    path = save(tmp_path, text, data("ASCII", [0, 1000], [[1, 2, 3]] * 2))
    assert [x.meaning.phase for x in measuring(read_recording(path), "voltage")] == list("abc")


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_samples_without_their_configuration_are_no_table(tmp_path, kind):
    (tmp_path / "r.dat").write_bytes(data(kind, [0, 1000, 2000], [[-5, 1]] * 3))
    with pytest.raises(InputError, match=r"r\.cfg, which describes its channels, is not beside"):
        read_recording(tmp_path / "r.dat")


def test_status_only(tmp_path):
    rows = data("BINARY", STAMPS[:3], [[]] * 3, [[0], [1], [0]])
    assert first(save(tmp_path, config("BINARY", [(1000, 3)], 0, 1), rows)) == [0, 1, 0]


@pytest.mark.parametrize("rates", [[(1000, 20), (50, 40)], [(1000, 20), (50, 20)], [(0, 40)]])
def test_rates_become_parts(tmp_path, rates):
    stamps = STAMPS[:20] + [19000 + 20000 * k for k in range(1, 21)]
    record = read_recording(save(tmp_path, config("BINARY", rates), data("BINARY", stamps, RAW)))
    fast, slow = record.separate()
    np.testing.assert_allclose(fast.t_s.read(), np.arange(20) / 1000, atol=1e-12)
    np.testing.assert_allclose(slow.t_s.read(), np.arange(20) / 50, atol=1e-12)
    assert slow.channels[0].values.read().tolist() == FIRST[20:]
    assert record.rate_hz is None
    assert record.notes[-1].startswith("Too slow") and record.notes[-1].endswith("at 50/s.")


def test_a_leap_in_the_stamps_is_a_gap(tmp_path):
    stamps = [stamp + 1000 * (stamp > 24000) for stamp in STAMPS]
    path = save(tmp_path, config("BINARY", [(1000, 40)]), data("BINARY", stamps, RAW))
    parts = read_recording(path).parts
    assert [(part.start, part.name) for part in parts[1:]] == [(25, "r #2 from 0.026 s at 1000/s")]


@pytest.mark.parametrize(("fraction", "unit_s"), [("250000", 1e-6), ("250000000", 1e-9)])
def test_stamps_with_a_factor_that_wrap(tmp_path, fraction, unit_s):
    stamps = [(stamp - 5000) % 2**32 for stamp in STAMPS]
    text = config("BINARY", [(0, 40)], factor=2.5, fraction=fraction)
    record = read_recording(save(tmp_path, text, data("BINARY", stamps, RAW)))
    np.testing.assert_allclose(record.t_s.read(), np.array(STAMPS) * 2.5 * unit_s)


@pytest.mark.parametrize("damage", [b"", b"12345", bytes(600)])
def test_samples_after_lost_or_added_bytes_are_left_out(tmp_path, damage):
    whole = data("BINARY", range(0, 100_000, 1000), [[n, -n] for n in range(100)])
    damaged = whole[: 12 * 70 + 9] + damage + whole[12 * 70 + 10 :]
    found = read_recording(save(tmp_path, config("BINARY", [(1000, 100)]), damaged))
    assert found.channels[0].values.read() == pytest.approx(0.5 * np.arange(70) + 1)
    assert "damaged or blank after sample 70" in " ".join(found.notes)


def test_one_wrong_stamp_is_no_gap(tmp_path):
    def read(stamps):
        samples = data("ASCII", stamps, [[1, 2]] * 40)
        return read_recording(save(tmp_path, config("ASCII", [(1000, 40)]), samples))

    stamps = list(range(0, 40_000, 1000))
    assert not read([*stamps[:20], 10**20, *stamps[21:]]).parts
    with pytest.raises(InputError, match="sample 40: its time leaps"):
        read([*stamps[:-1], 10**20])


def test_skew_is_taken_out(tmp_path):
    def wave(t_s):
        return np.sin(2 * np.pi * 50 * t_s)

    t_s = np.arange(40) / 1000
    rows = data("FLOAT32", STAMPS, wave(t_s + 300e-6)[:, None].tolist())
    record = read_recording(save(tmp_path, config("FLOAT32", [(1000, 40)], 1, skew=300), rows))
    values = np.concatenate(list(record.channels[0].values.pieces(7)))
    np.testing.assert_allclose(values, 0.5 * wave(t_s) + 1, atol=3e-4)


def test_a_long_record_is_not_held_in_memory(tmp_path):
    count = 5_000_000
    path = save(tmp_path, config("BINARY", [(10000, count)]), b"")
    rows = np.arange(1, count + 1, dtype="<u4")[:, None] * np.array([1, 100, 0], "<u4")
    rows.tofile(tmp_path / "r.dat")
    tracemalloc.start()
    record = read_recording(path)
    total = sum(piece.sum() for piece in record.channels[0].values.pieces())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (total, record.rate_hz) == (count, 10000)
    assert peak < rows.nbytes / 3


def damaged(original, rng):
    words = [b"", b",", b"\n", b"0", b"-1", b"nan", b"1e999999999999", b"1e29", b"1e-300"]
    words += [b"9" * 5000, b"\0", b"\xff\xfe", b"99", b"4294967295", b"1e-6", b"\xb2"]
    for _ in range(rng.randrange(3)):
        at = rng.randrange(len(original) + 1)
        original = original[:at] + rng.choice(words) + original[at + rng.choice([0, 1, 4, 300]) :]
    return original


@pytest.mark.filterwarnings("error")
def test_damage_gives_a_recording_or_a_refusal(tmp_path):
    rng, outcomes = random.Random(1), []
    for _ in range(1200):
        kind, rates = rng.choice(KINDS), rng.choice([[(1000, 40)], [(0, 40)], [(1e3, 9), (9, 40)]])
        text = config(kind, rates, statuses=1, skew=rng.choice([0, 20])).encode()
        path = save(tmp_path, text.decode(), rows := data(kind, STAMPS, RAW, [[1]] * 40), True)
        path.write_bytes(damaged(path.read_bytes(), rng))
        path = rng.choice([path, save(tmp_path, damaged(text, rng), damaged(rows, rng))])
        try:
            for part in read_recording(path).separate():
                t_s = part.t_s.read()
                assert t_s[0] == 0 and (np.diff(t_s) > 0).all() and np.isfinite(t_s).all()
                assert all(len(each.values.read()) == len(t_s) for each in part.channels)
            outcomes.append(True)
        except InputError:
            outcomes.append(False)
    assert 0.2 < np.mean(outcomes) < 0.8
