import errno
import hashlib
import json
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from naim_cosim.errors import InputError, NaimError, NaimWarning
from naim_cosim.files import MANIFEST, OutputFolder, safe_name, write_atomic, write_new


def job(path, files, kind="run"):
    folder = OutputFolder(path, kind)
    for name, text in files.items():
        folder.write(name, text)
    folder.finish()
    return folder


def contents(path):
    return {p.name: p.read_text("utf-8") for p in path.iterdir() if p.name != MANIFEST}


def test_write_new_refuses_files_folders_and_dangling_links(tmp_path):
    write_new(tmp_path / "a", "first")
    (tmp_path / "b").mkdir()
    with suppress(OSError):
        (tmp_path / "c").symlink_to(tmp_path / "nowhere")
    if sys.platform == "win32" and not (tmp_path / "c").is_symlink():
        pytest.skip("this account cannot make links")
    for name in "abc":
        with pytest.raises(InputError, match="exists already"):
            write_new(tmp_path / name, "second")
    assert (tmp_path / "a").read_text("utf-8") == "first"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "c"]


def test_a_full_disk_is_one_error_and_keeps_the_old_file(tmp_path, monkeypatch):
    def fill_up(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomic(tmp_path / "a", "old")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(NaimError, match="No space left"):
        write_atomic(tmp_path / "a", "new")
    assert contents(tmp_path) == {"a": "old"}


def test_default_folders_are_numbered_even_for_jobs_at_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = OutputFolder(None, "run"), OutputFolder(None, "run")
    assert not list(tmp_path.iterdir())
    assert first.write("a", "1") == Path("naim-results/run-001/a")
    assert second.write("a", "2") == Path("naim-results/run-002/a")


@pytest.mark.parametrize("place", ["file", "file/below", "x" * 300])
def test_an_unusable_place_is_refused_at_once(tmp_path, place):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(NaimError, match="cannot write to"):
        OutputFolder(tmp_path / place, "run")


def test_own_files_are_replaced_and_only_unchanged_stale_ones_removed(tmp_path):
    job(tmp_path, {"report.html": "1", "stale": "1", "edited": "1"})
    (tmp_path / "edited").write_text("mine")
    (tmp_path / "notes").write_text("mine")
    job(tmp_path, {"report.html": "2"})
    assert contents(tmp_path) == {"report.html": "2", "edited": "mine", "notes": "mine"}


def test_another_kind_of_job_keeps_what_may_be_its_input(tmp_path):
    job(tmp_path, {"report.html": "1", "signals.csv": "1"})
    job(tmp_path, {"report.html": "2"}, "replay")
    assert contents(tmp_path) == {"report.html": "2", "signals.csv": "1"}


@pytest.mark.parametrize(("earlier", "why"), [({}, "not naim's"), ({"report.html": ""}, "changed")])
def test_a_users_file_is_refused_before_any_work(tmp_path, earlier, why):
    job(tmp_path, earlier)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match=why):
        OutputFolder(tmp_path, "run")


def test_a_late_clash_loses_neither_file(tmp_path):
    folder = OutputFolder(tmp_path, "run")
    (tmp_path / "results.json").write_text("mine")
    with pytest.warns(NaimWarning, match="results.new1.json"):
        folder.write("results.json", "new")
    assert contents(tmp_path) == {"results.json": "mine", "results.new1.json": "new"}


def test_an_interrupted_stream_leaves_the_old_file(tmp_path):
    folder = job(tmp_path, {"big": "old"})
    with pytest.raises(KeyboardInterrupt), folder.open("big") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"big": "old"}


def test_nothing_outside_the_folder_is_touched(tmp_path):
    (tmp_path / "other").write_text("mine")
    entry = {"sha256": hashlib.sha256(b"mine").hexdigest(), "job": "run"}
    write_new(tmp_path / "out" / MANIFEST, json.dumps({"format": 1, "files": {"../other": entry}}))
    with pytest.raises(InputError, match="outside"):
        job(tmp_path / "out", {}).write("../other", "new")
    assert (tmp_path / "other").read_text("utf-8") == "mine"


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1, "files": {"a": 1}}'])
def test_a_damaged_manifest_is_refused(tmp_path, text):
    (tmp_path / MANIFEST).write_text(text)
    with pytest.raises(InputError, match="damaged"):
        OutputFolder(tmp_path, "run")


def test_safe_names_are_portable_and_distinct():
    texts = ["a/b", "a\\b", "a_b", "a b", "..", "../x", "", "-rf", "NUL", "島", "x" * 300, "\udc80"]
    names = [safe_name(text) for text in texts]
    assert len(set(names)) == len(texts)
    assert all(n.isascii() and n == Path(n).name and n[0] not in ".-" for n in names)
    assert max(map(len, names)) < 80 and "NUL" not in names
    assert safe_name("S2.2") == "S2.2"


def test_a_lock_file_left_by_a_power_cut_holds_nobody_up(tmp_path, monkeypatch):
    monkeypatch.setattr("naim_cosim.locking.PATIENCE_S", 0)
    (tmp_path / ".naim-lock").touch()
    job(tmp_path, {"results.csv": "new"})
    assert (tmp_path / "results.csv").read_text("utf-8") == "new"


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows cannot replace an open file")
def test_a_file_that_is_open_in_a_spreadsheet_costs_no_result(tmp_path):
    job(tmp_path, {"results.csv": "old"})
    under_way = OutputFolder(tmp_path, "run")
    with (tmp_path / "results.csv").open("rb"):
        with pytest.raises(InputError, match=r"open in another program.*Close it"):
            OutputFolder(tmp_path, "run")
        with pytest.warns(NaimWarning, match="open in another program"):
            under_way.write("results.csv", "new")
        with pytest.raises(NaimError, match="open in another program"):
            write_atomic(tmp_path / "results.csv", "new")
    assert contents(tmp_path) == {"results.csv": "old", "results.new1.csv": "new"}
