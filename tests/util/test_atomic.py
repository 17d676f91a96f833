import errno
import itertools
import os

import pytest

from aces_cirq._util.atomic import write_atomically, write_files
from aces_cirq._util.errors import DataError

OLD = {"a": b"old a", "c": b"old c"}
NEW = {"a": b"new a", "b": b"new b", "c": b"new c"}


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def fail_once(monkeypatch, name, call, error):
    real, calls = getattr(os, name), itertools.count()

    def flaky(*args):
        if next(calls) == call:
            raise error
        return real(*args)

    monkeypatch.setattr(os, name, flaky)


def test_text_is_stored_as_utf8_in_a_new_directory(tmp_path):
    write_atomically(tmp_path / "x" / "y" / "a", "µ\n")
    assert contents(tmp_path / "x" / "y") == {"a": b"\xc2\xb5\n"}


def test_a_set_replaces_the_old_one_and_leaves_nothing_else(tmp_path):
    write_files(tmp_path, OLD)
    write_files(tmp_path, NEW)
    assert contents(tmp_path) == NEW


@pytest.mark.parametrize("call", range(3))
@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("links", [True, False])
def test_a_full_disk_at_any_step_leaves_the_old_set(step, call, links, tmp_path, monkeypatch):
    write_files(tmp_path, OLD)
    if not links:
        fail_once(monkeypatch, "link", 0, OSError(errno.EPERM, "No hard links"))
    fail_once(monkeypatch, step, call, OSError(errno.ENOSPC, "No space left"))
    with pytest.raises(DataError, match=f"{'abc'[call]} cannot be written: No space left. Free"):
        write_files(tmp_path, NEW)
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize(("files", "call"), [(NEW, 2), ({"a": "new"}, 0)])
def test_ctrl_c_leaves_the_old_set(files, call, tmp_path, monkeypatch):
    write_files(tmp_path, OLD)
    fail_once(monkeypatch, "replace", call, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, files)
    assert contents(tmp_path) == OLD


def test_something_in_the_way(tmp_path):
    (tmp_path / "c").mkdir()
    with pytest.raises(DataError, match="not a regular file"):
        write_files(tmp_path, NEW)
    assert os.listdir(tmp_path) == ["c"]
    (tmp_path / "file").touch()
    with pytest.raises(DataError, match="A file stands where a directory is needed"):
        write_files(tmp_path / "file", NEW)


def test_permissions_and_links_are_those_of_a_plain_write(tmp_path):
    plain, atomic, link = tmp_path / "plain", tmp_path / "atomic", tmp_path / "link"
    plain.write_text("")
    write_atomically(atomic, "")
    assert atomic.stat().st_mode == plain.stat().st_mode
    atomic.chmod(0o640)
    link.symlink_to(atomic)
    write_atomically(link, "new")
    assert (atomic.read_text(), atomic.stat().st_mode & 0o777) == ("new", 0o640)
