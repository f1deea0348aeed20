"""A small market with a record for every route. All that can be owned is one participant's."""

import uuid
from datetime import timedelta

from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret
from django.contrib.contenttypes.models import ContentType
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, models
from django.utils import timezone

from marketreg.core.models import Role
from marketreg.operating.feed import order
from marketreg.workbench import attachments
from marketreg.workbench.imports import steps
from marketreg.workbench.models import BulkEdit
from resources import models as registry
from tests.clients import Api
from tests.factories import UserFactory, load, participant_user, propose, unit

# In the name of each thing that is the owner's alone, so that a leak of any can be seen.
PRIVATE = "PRIVATE"
OWNER = f"{PRIVATE}-OWNER"
LIMITS = {"minimum_operating_limit": 0, "maximum_operating_limit": 50}
FLEET = {
    "G": (registry.RegisteredGenerator, LIMITS | {"must_offer_flag": True}),
    "C": (registry.CombinedCycleConfiguration, LIMITS | {"combined_cycle_plant": f"{PRIVATE}-PLANT"}),
    "L": (registry.RegisteredLoad, {}),
    "I": (registry.RegisteredInterTie, {"direction": "I"}),
    "D": (registry.RegisteredDistributedResource, {}),
}
_PLAIN_VALUES = {
    models.BooleanField: lambda: False,
    models.DateTimeField: timezone.now,
    models.DateField: lambda: timezone.now().date(),
    models.IntegerField | models.DecimalField | models.FloatField: lambda: 1,
    models.BinaryField: bytes,
    models.JSONField: dict,
    models.UUIDField: uuid.uuid4,
    models.CharField | models.TextField: lambda: "1",
}


def any_row(model):
    """Its first row. One is made if there is none, with any values, and links to the first of each other model."""
    if row := model._base_manager.order_by("pk").first():
        return row
    values = {}
    for field in model._meta.concrete_fields:
        if field.is_relation and not field.remote_field.parent_link:
            if not field.null or field.related_model._base_manager.exists():
                values[field.name] = any_row(field.related_model)
        elif not (field.null or field.auto_created or field.is_relation or field.has_default() or field.generated):
            plain = next((make for sort, make in _PLAIN_VALUES.items() if isinstance(field, sort)), list)
            values[field.name] = field.choices[0][0] if field.choices else plain()
    return model._base_manager.create(**values)


def failed_job(task="marketreg.core.tasks.forget_expired", queueing_lock=None):
    """Its id."""
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO procrastinate_jobs (queue_name, task_name, queueing_lock) VALUES ('default', %s, %s)"
            " RETURNING id",
            [task, queueing_lock],
        )
        [job] = cursor.fetchone()
        for status in ("doing", "failed"):
            cursor.execute("UPDATE procrastinate_jobs SET status = %s, attempts = 5 WHERE id = %s", [status, job])
    return job


class World:
    def __init__(self):
        owner = registry.SchedulingCoordinator.objects.create(mrid=OWNER)
        self.users = {"owner": participant_user(owner.mrid), "rival": participant_user("RIVAL")}
        self.users |= {role: UserFactory(roles=[role]) for role in Role.values if role != Role.PARTICIPANT}
        self.users["roleless"] = UserFactory()
        self.apis = {name: Api(user) for name, user in self.users.items()}
        for user in self.users.values():
            TOTP.activate(user, generate_totp_secret())
            RecoveryCodes.activate(user)
        load(
            *(
                unit(f"{PRIVATE}-{letter}", model, market_participant=OWNER, pnode="NODE", **values)
                for letter, (model, values) in FLEET.items()
            )
        )
        # Costs call for both stages of approval.
        self.submitted = propose(self.users["owner"], unit(f"{PRIVATE}-G", min_load_cost=1), reason=PRIVATE)
        self.draft = propose(self.users["owner"], unit(f"{PRIVATE}-G", name="x"), reason=PRIVATE, submit=False)
        self._bid()
        self._dispatch()
        self._plan_outage()
        order.publish()
        failed_job()
        self.places = self._places()

    def _places(self):
        """By route: what its path holds where that is not its first record, and any query that it needs."""
        owner, node = self.users["owner"], any_row(registry.Pnode)
        version = registry.ResourceVersion.objects.get(resource__mrid=f"{PRIVATE}-G").pk
        file = SimpleUploadedFile(f"{PRIVATE}.csv", f"mrid,min_on_time\n{PRIVATE}-G,soon\n".encode())
        upload = {"number": steps.begin([file], user=owner, options={}).pk, "sheet": 0}
        edit = BulkEdit.objects.create(user=owner, name=f"an edit of {PRIVATE}-G", mrids=[f"{PRIVATE}-G"])
        of_resource = ("resource", "compare", "go_back", "clone")
        return {
            "change-requests-submit": {"id": self.draft.pk},
            "admin:app_list": {"app_label": "resources"},
            "admin:autocomplete": {"query": "?app_label=resources&model_name=affiliation&field_name=participant"},
            "admin:catch_all_view": {"url": "nowhere/"},
            "admin:view_on_site": {"content_type_id": ContentType.objects.get_for_model(node).pk, "object_id": node.pk},
            **{f"openid_connect_{step}": {"provider_id": "oidc"} for step in ("login", "callback")},
            **{f"workbench:{page}": {"query": f"?mrid={PRIVATE}-G&version={version}"} for page in of_resource},
            **{f"workbench:{page}": upload for page in ("import", "progress", "rejected")},
            **{f"workbench:{page}": {"number": edit.pk} for page in ("bulk_edit", "bulk_progress")},
            "workbench:search": {"query": "?q=PRIV"},
            "workbench:export": {"app": "resources", "model": "registeredresource", "form": "csv"},
            "workbench:attach": {"number": self.submitted.pk},
            "workbench:attachment": {"number": attachments.attach(self.submitted, "report", b"x", user=owner).pk},
        }

    def _bid(self):
        day = (timezone.now() + timedelta(days=4)).date().isoformat()
        terms = {"market_type": "DAM", "trading_date": day, "product_bids": [{"points": [[50, 20]]}]}
        bids = [terms | {"resource": f"{PRIVATE}-{letter}"} for letter in "GLI"]
        bids[0]["bid_set"] = PRIVATE
        assert self.apis["owner"].post("bids/", bids).json()["created"] == 3

    def _plan_outage(self):
        start = (timezone.now() + timedelta(days=2)).isoformat()
        terms = {"mrid": f"{PRIVATE}-WORK", "outage_type": "Planned", "start_time": start, "available_mw": 0}
        assert self.apis["owner"].post("outages/", terms | {"resource": f"{PRIVATE}-G"}).status_code == 201

    def _dispatch(self):
        engine, owner = self.apis["dispatcher"], self.apis["owner"]
        now = timezone.now().replace(second=0, microsecond=0)
        time, unit = (now - timedelta(minutes=now.minute % 5)).isoformat(), {"resource": f"{PRIVATE}-G"}
        assert engine.post("dots/", unit | {"instruction_time": time, "dot": 20}).status_code == 201
        assert engine.post("readings/", unit | {"measured_at": time, "mw": 60}).status_code == 201
        assert owner.post(f"dots/{owner.all('dots')[0]['id']}/reply/", {}).status_code < 300
