import errno
import os

import pytest

from pabp_torch._paths import atomic_write, remove_drafts


def test_replaces_the_file_and_keeps_its_permissions_and_links(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_bytes(b"old")
    target.chmod(0o640)
    link.symlink_to(target)
    with atomic_write(link) as file:
        file.write(b"new")
        assert target.read_bytes() == b"old"
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o640)


def test_a_full_disk_leaves_the_old_file_and_names_it(tmp_path):
    target = tmp_path / "target"
    target.write_bytes(b"old")
    with pytest.raises(OSError, match=r"No space.*target"), atomic_write(target) as file:
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_only_drafts_are_removed(tmp_path):
    (tmp_path / ".notes.draft").touch()
    abandoned = atomic_write(tmp_path / "target")
    abandoned.__enter__()
    remove_drafts(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [".notes.draft"]
