"""Outputs are replaced whole or not at all."""

import os

import pytest

from uav_ao_planner.files.write import atomic
from uav_ao_planner.model.errors import InputError


@pytest.mark.parametrize(
    ("failure", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError("full"), InputError)]
)
def test_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure, seen):
    (tmp_path / "plan.json").write_text("old")
    with pytest.raises(seen), atomic.replacing(tmp_path / "plan.json") as scratch:
        scratch.write_text("half")
        raise failure
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_link_and_mode_survive(tmp_path):
    target, link = tmp_path / "plan.json", tmp_path / "latest.json"
    target.touch(0o600)
    link.symlink_to(target)
    atomic.write_text(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        atomic.write_json(tmp_path / "pipe", [1])
        assert pipe.read() == b"[1]\n"


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "is a folder"), ("gone/a", "does not exist"), ("a" * 300, "too long")]
)
def test_unwritable_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        atomic.check_writable(tmp_path / name)
    assert not list(tmp_path.iterdir())
