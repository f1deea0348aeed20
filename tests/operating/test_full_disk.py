"""A disk that is really full: a small file system in memory, which the test mounts."""

import json
import os
import subprocess
import urllib.error
from contextlib import contextmanager, suppress

import pytest
from django.core.management import CommandError, call_command

from resources.models import Pnode
from tests.conftest import unavailable
from tests.installation import Installation, Server, fetch

pytestmark = pytest.mark.long


@contextmanager
def small_disk(folder, mebibytes):
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", f"size={mebibytes}m", "tmpfs", folder]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        unavailable(f"No small file system can be mounted: {done.stderr}")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk):
    assert disk.is_mount()
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as file:
        while file.write(bytes(2**20)):
            pass
    assert os.statvfs(disk).f_bavail == 0


def test_a_full_disk_is_seen_by_the_probe_and_does_not_prevent_a_backup(tmp_path):
    with small_disk(tmp_path / "disk", 200) as disk:
        # Commands run, and keep their logs, in the folder above the home that they are first given.
        here = Installation(tmp_path / "unused", MARKETREG_HOME=str(disk / "home"))
        here.run("init")
        (tmp_path / "units.csv").write_text("mrid,unit_type,maximum_operating_limit\nKEPT,WIND,5\n")
        here.run("import", "units.csv", "--load")
        with Server(here, "serve", "--workers", 1, "--no-jobs") as server:
            fill(disk)
            with pytest.raises(urllib.error.HTTPError) as refused:
                fetch(f"{server.address}/readyz")
            assert (refused.value.code, json.load(refused.value)) == (503, {"status": "the database's disk is full"})
            assert "ok" in fetch(f"{server.address}/livez")
            assert "audit log may lack" in here.run("backup", "serving.backup").stderr
            (disk / "filler").unlink()
            assert "ok" in fetch(f"{server.address}/readyz")
        fill(disk)
        here.run("backup", "stopped.backup")
    restored = Installation(tmp_path / "restored")
    for name in ("serving.backup", "stopped.backup"):
        restored.run("restore", name, "--overwrite")
        assert "KEPT" in restored.run("export", "generators").stdout


@pytest.mark.parametrize("is_linked", [False, True])
def test_an_export_onto_a_full_disk_leaves_the_earlier_file_whole(market, tmp_path, is_linked):
    with small_disk(tmp_path / "disk", 1) as disk:
        call_command("export", "pnodes", output=(path := disk / "nodes.csv"))
        if is_linked:
            (disk / "link").hardlink_to(path)
        Pnode.objects.bulk_create(Pnode(mrid=f"NODE-{number}", name="x" * 50) for number in range(500))
        fill(disk)
        earlier, files = path.read_bytes(), set(disk.iterdir())
        for target in (path, disk / "new.csv"):
            with pytest.raises(CommandError, match=f"Cannot write {target}: No space left"):
                call_command("export", "pnodes", output=target)
        assert (path.read_bytes(), set(disk.iterdir())) == (earlier, files)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_an_export_with_no_room_for_its_draft_says_so(market, tmp_path, monkeypatch, form):
    with small_disk(tmp_path / "disk", 1) as disk:
        fill(disk)
        monkeypatch.setattr("tempfile.tempdir", str(disk))
        with pytest.raises(CommandError, match=r"No space left.*TMPDIR"):
            call_command("export", "pnodes", output=tmp_path / f"nodes.{form}")
    assert list(tmp_path.iterdir()) == [disk]
