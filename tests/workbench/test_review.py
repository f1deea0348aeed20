import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from procrastinate.contrib.django.models import ProcrastinateJob

from marketreg.workbench import notices
from marketreg.workbench.models import Attachment
from resources.admin import links
from resources.operations import approval, drafting
from tests.bids.making import row, send_one
from tests.clients import signed_in
from tests.factories import UserFactory, load, participant_user, propose, staff, unit

HOSTILE = '<script>alert(1)<script> "; --'


@pytest.fixture
def people(market):
    load(unit(market_participant="A", heat_rate_curve={"points": [[10, 9000], [20, 8000]]}))
    roles = ("registrar", "approver", "monitor", "admin", "reader")
    return {role: UserFactory(roles=[role], email=f"{role}@example.org") for role in roles}


@pytest.fixture
def post(mailoutbox):
    """Runs the queued mail jobs, and gives what they sent since it was last asked."""
    done = set()

    def delivered():
        mailoutbox.clear()
        for job in ProcrastinateJob.objects.filter(task_name=notices.send_mail.name).exclude(pk__in=done):
            notices.send_mail(**job.args)
            done.add(job.pk)
        return {mail.to[0].split("@")[0]: mail.subject.split(" ", 4)[-1] for mail in mailoutbox}

    return delivered


def test_mail_goes_to_whoever_is_next_and_then_to_the_author(people, post):
    request = propose(people["registrar"], unit(min_load_cost=5), submit=False)
    assert post() == {}
    drafting.submit(request, user=people["registrar"])
    assert post() == dict.fromkeys(("approver", "monitor"), "waits for your decision")
    approval.send_back(request, user=people["monitor"])
    assert post() == {"registrar": "is returned to you, to correct and submit again"}
    drafting.submit(request, user=people["registrar"])
    post()
    approval.approve(request, user=people["approver"])
    assert post() == {"monitor": "waits for your decision"}
    drafting.remark(request, user=people["monitor"], comment="Why?")
    assert post() == {"registrar": "has a new comment"}
    approval.approve(request, user=people["monitor"])
    assert post() == {"registrar": "is approved"}


def test_an_admin_is_told_when_nobody_else_can_decide(people, post):
    people["approver"].roles.append("registrar")
    people["approver"].save()
    request = propose(people["approver"], unit(name="x"))
    assert post() == {"admin": "waits for your decision"}
    approval.reject(request, user=people["admin"])
    assert post() == {"approver": "is rejected"}


def test_what_is_undone_sends_no_mail(people, post):
    with transaction.atomic():
        propose(people["registrar"], unit(name="x"))
        transaction.set_rollback(True)
    assert post() == {}


def test_mail_is_plain_text_with_a_link(people, post, mailoutbox, market, settings):
    settings.PUBLIC_URL = "https://registry.example.org"
    market.name = "Market\nBcc: x@example.org"
    market.save()
    request = propose(people["registrar"], unit(HOSTILE, unit_type="GTUR"), reason=f"{HOSTILE}\nBcc: y@example.org")
    post()
    message = mailoutbox[0].message()
    assert (message.get_content_type(), message["Bcc"]) == ("text/plain", None)
    assert mailoutbox[0].body.count(HOSTILE) == 2
    assert f"https://registry.example.org{links.request_page(request.pk)}" in mailoutbox[0].body


def attach(user, request, name="report.html", content=b"<script>alert(1)</script>"):
    # The test client leaves a quotation mark in a file's name unescaped.
    file = SimpleUploadedFile(name.replace('"', '\\"'), content, "text/html")
    return signed_in(user).post(f"/admin/workbench/requests/{request.pk}/attach/", {"file": file}, follow=True)


def test_an_attachment_is_only_downloaded_and_only_by_those_who_see_the_request(people):
    owner, outsider = participant_user("A"), participant_user("B")
    request = propose(owner, unit(name="x"))
    assert (attach(outsider, request).status_code, attach(people["reader"], request).status_code) == (404, 403)
    assert "&lt;script&gt;alert(1)&lt;script&gt; &quot;; --.html</a>" in attach(owner, request, f"{HOSTILE}.html").text
    address = f"/admin/workbench/attachments/{Attachment.objects.get().pk}/"
    assert (signed_in(outsider).get(address).status_code, signed_in(staff()).get(address).status_code) == (404, 403)
    for user in (owner, people["reader"]):
        response = signed_in(user).get(address)
        assert b"".join(response.streaming_content) == b"<script>alert(1)</script>"
        assert response["Content-Disposition"] == 'attachment; filename="<script>alert(1)<script> \\"; --.html"'
        assert (response["Content-Type"], response["X-Content-Type-Options"]) == ("application/octet-stream", "nosniff")


def test_an_attachment_voids_no_approval_and_a_refused_one_leaves_no_trace(people, monkeypatch):
    monkeypatch.setattr(Attachment, "MOST_MIB", 1)
    request = propose(people["registrar"], unit(min_load_cost=5))
    approval.approve(request, user=people["approver"])
    attach(people["monitor"], request)
    assert "is over 1 MiB" in attach(people["monitor"], request, content=bytes(2**20 + 1)).text
    assert approval.approve(request, user=people["monitor"]).status == "Approved"
    assert "nothing more can be attached" in attach(people["monitor"], request).text
    assert (Attachment.objects.count(), request.events.filter(action="commented").count()) == (1, 1)


def test_old_and_new_curves_share_a_chart_with_the_forbidden_regions(people):
    load(unit(forbidden_regions=[{"low_mw": 12, "high_mw": 14}]))
    request = propose(people["registrar"], unit(heat_rate_curve={"points": [[10, 9000], [30, None, 6000]]}))
    (shown,) = signed_in(people["approver"]).get(links.request_page(request.pk)).context["cards"][0]["rows"]
    assert {each["label"]: (each["style"], each["points"]) for each in shown["chart"]["data"]["series"]} == {
        "Before: average heat rate": ("dashed", [[10, 9000], [20, 8000]]),
        "Before: incremental heat rate": ("dashed", [[10, 7000], [20, 7000]]),
        "After: average heat rate": ("line", [[10, 9000], [30, 7000]]),
        "After: incremental heat rate": ("line", [[10, 6000], [30, 6000]]),
    }
    assert shown["chart"]["data"]["regions"] == [[12, 14, "Forbidden"]]


@pytest.mark.parametrize("most_checked", [1000, 1])
def test_the_bids_that_approval_invalidates_are_listed_however_large_the_request(people, monkeypatch, most_checked):
    monkeypatch.setattr(approval, "MOST_CHECKED_ON_SIGHT", most_checked)
    monkeypatch.setattr("marketreg.workbench.templatetags.workbench.MOST_CHECKED_ON_SIGHT", most_checked)
    mrids = [f"U{number:02}" for number in range(30)]
    load(*(unit(mrid, market_participant="A", maximum_operating_limit=100) for mrid in mrids))
    for mrid, most in (("U28", 50), ("U29", 90)):
        send_one(participant_user("A"), row(mrid, maximum_economic_mw=most))
    request = propose(people["registrar"], *(unit(mrid, maximum_operating_limit=60) for mrid in mrids))

    def panel(query=""):
        text = signed_in(people["approver"]).get(links.request_page(request.pk) + query).text
        return " ".join(text.split('id="affected-bids"')[1].split("</section>")[0].split())

    assert "have 2 open bids. Approval would invalidate 1." in panel()
    assert ("invalidate at least 1." in panel("?page=2")) == (most_checked == 1)
    narrowed = signed_in(people["approver"]).get(f"{links.request_page(request.pk)}?rule=request.open-bid")
    assert [card["change"].mrid for card in narrowed.context["cards"]] == ["U29"]
    approval.approve(request, user=people["approver"])
    assert [words in panel() for words in ("invalidated 1 bid.", "U29", "U28")] == [True, True, False]
