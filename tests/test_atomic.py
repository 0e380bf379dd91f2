import errno
import os
from pathlib import Path

import pytest

from stmai_bridge.atomic import write_atomically


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    path = tmp_path / "fit.json"
    write_atomically(path, "θ")

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_atomically(path, "new")
    assert path.read_text(encoding="utf-8") == "θ"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("step", ["open", "replace"])
def test_a_failed_write_names_the_users_file(tmp_path, monkeypatch, step):
    def refuse(draft, *_):
        raise PermissionError(errno.EACCES, "Permission denied", str(draft))

    monkeypatch.setattr(Path, step, refuse)
    with pytest.raises(PermissionError, match=r"Permission denied: '.*fit\.json'$"):
        write_atomically(tmp_path / "fit.json", "")
    assert list(tmp_path.iterdir()) == []


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent does not exist"):
        write_atomically(tmp_path / "absent" / "fit.json", "")
