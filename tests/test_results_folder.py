"""Earlier results survive, and no file is half written."""

import errno
import os

import pytest

from hoist_fenicsx.errors import InputError
from hoist_fenicsx.results.folder import atomic_write, prepare_folder


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_a_new_folder_is_made_and_left_empty(tmp_path):
    assert prepare_folder(tmp_path / "a/b") is None
    assert not names(tmp_path / "a/b")


def test_earlier_results_move_aside_and_other_files_stay(tmp_path):
    (tmp_path / "notes.csv").touch()
    (tmp_path / "previous/9").mkdir(parents=True)
    (tmp_path / "previous/mine").mkdir()
    for number in ("10", "11"):
        (tmp_path / "summary.json").write_text(number)
        assert prepare_folder(tmp_path) == tmp_path / "previous" / number
    assert names(tmp_path) == {"notes.csv", "previous"}
    assert (tmp_path / "previous/10/summary.json").read_text() == "10"


def test_resuming_keeps_the_results_but_not_what_a_killed_writer_left(tmp_path):
    (tmp_path / "checkpoint.npz").touch()
    (tmp_path / ".checkpoint.npz.123.partial").touch()
    assert prepare_folder(tmp_path, resume=True) is None
    assert names(tmp_path) == {"checkpoint.npz"}


@pytest.mark.parametrize(
    ("out", "cause"),
    [("file", "file is in the way"), ("file/below", "Not a directory"), (".", "csv is in the way")],
)
def test_an_unusable_folder_is_refused_with_the_fix(tmp_path, out, cause):
    (tmp_path / "file").touch()
    (tmp_path / "wall.csv").mkdir()
    with pytest.raises(InputError, match=f"{cause}.*--out"):
        prepare_folder(tmp_path / out)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), InputError),
    ],
)
def test_a_failed_write_leaves_the_old_file(tmp_path, failure, raised):
    path = tmp_path / "summary.json"
    path.write_text("old")

    def write_half():
        with atomic_write(path) as file:
            file.write(b"ne")
            raise failure

    with pytest.raises(raised):
        write_half()
    assert path.read_text() == "old"
    assert names(tmp_path) == {"summary.json"}
