"""A file or a call that a release took is still known after the upgrade."""

import pytest

from marketreg.core.models import User
from tests.clients import import_files
from tests.releases.story import SENT

pytestmark = pytest.mark.long


def test_a_file_that_was_overtaken_under_the_release_undoes_nothing_without_a_new_reason(release, upgraded):
    for name, (sender, _) in SENT.items():
        who = {"user": User.objects.get(username=sender)} if sender else {}
        again = import_files(release.sent(name), **who)
        repeats = [finding for finding in again.findings if finding.rule.endswith(".repeated")]
        assert (name, again.stored, bool(repeats), again.has_errors) == (name, 0, True, False)
        assert import_files(release.sent(name), reason="It was right", dry_run=True).stored > 0, name
