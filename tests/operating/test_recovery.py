"""What backup and restore refuse. test_machines.py has the whole round."""

import json
import zipfile
from pathlib import Path

import pytest
from django.core.management import call_command

from marketreg.core.findings import Refused
from marketreg.operating.recovery import archive, backup, restore
from resources.models import Pnode


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda manifest: manifest.update(format=2), "from a later release"),
        (lambda manifest: manifest["migrations"].append(["resources", "9999_later"]), "from a later release"),
        (lambda manifest: manifest["migrations"].pop(), "into a new database"),
        (lambda manifest: manifest.pop("tables"), "is damaged"),
        (lambda manifest: manifest["tables"].append({"name": "x", "parent": "y", "bounds": "odd"}), "has bounds"),
    ],
)
def test_a_backup_that_does_not_fit_is_refused_with_the_cause(market, tmp_path, edit, message):
    Pnode.objects.create(mrid="KEPT")
    backup.write(tmp_path / "whole")
    manifest = json.loads(zipfile.Path(tmp_path / "whole", archive.MANIFEST).read_text())
    edit(manifest)
    with zipfile.ZipFile(tmp_path / "edited", "w") as edited:
        edited.writestr(archive.MANIFEST, json.dumps(manifest))
    with pytest.raises(Refused, match=message):
        restore.read(tmp_path / "edited", overwrite=True)
    assert Pnode.objects.get().mrid == "KEPT"


def test_a_file_that_is_cut_short_is_no_backup(market, tmp_path):
    backup.write(path := tmp_path / "backup")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(Refused, match="is not a backup"):
        restore.read(path)


def test_a_backup_that_cannot_be_written_leaves_the_earlier_one_and_no_litter(market, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    backup.write(path := tmp_path / "backup")
    earlier = path.read_bytes()
    monkeypatch.setattr(backup.os, "fsync", full)
    for target, cause in ((path, "No space left"), (tmp_path, "not a plain file"), (path / "x", "Not a directory")):
        with pytest.raises(Refused, match=cause):
            backup.write(target)
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("backup", earlier)]


def test_a_backup_replaces_no_file_of_another_sort(market, tmp_path):
    (tmp_path / "units.csv").write_text("mrid\nG1\n")
    with zipfile.ZipFile(tmp_path / "units.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "")
    for path in tmp_path.iterdir():
        content = path.read_bytes()
        with pytest.raises(Refused, match="is not a backup"):
            backup.write(path)
        assert path.read_bytes() == content


def test_a_backup_that_is_sent_to_a_file_opened_for_appending_is_whole(market, tmp_path):
    with (tmp_path / "backup").open("ab") as file:
        assert backup.send(file.fileno()) > 0
    assert zipfile.ZipFile(tmp_path / "backup").testzip() is None


def test_an_export_keeps_the_earlier_files_permissions_and_links(market, tmp_path):
    Pnode.objects.create(mrid="NEW")
    for name, link in (("soft", Path.symlink_to), ("hard", Path.hardlink_to)):
        (path := tmp_path / f"{name}.csv").write_text("old" * 1000)
        path.chmod(0o640)
        link(tmp_path / name, path)
        call_command("export", "pnodes", output=tmp_path / name)
        assert "NEW" in path.read_text() and "old" not in path.read_text()
        assert path.stat().st_mode & 0o777 == 0o640
    assert len(list(tmp_path.iterdir())) == 4
