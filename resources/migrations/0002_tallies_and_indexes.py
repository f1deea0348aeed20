import django.db.models.deletion
from django.db import migrations, models

import marketreg.core.exact_json


class Migration(migrations.Migration):
    dependencies = [
        ("resources", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="changerequest",
            name="field_tallies",
            field=marketreg.core.exact_json.ExactJSONField(
                decoder=marketreg.core.exact_json.Decoder, default=dict, encoder=marketreg.core.exact_json.Encoder
            ),
        ),
        migrations.AddField(
            model_name="changerequest",
            name="first_mrid",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AlterField(
            model_name="resourcechange",
            name="request",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="changes",
                to="resources.changerequest",
            ),
        ),
        migrations.AlterField(
            model_name="resourceversion",
            name="registration",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="versions",
                to="resources.registeredresource",
            ),
        ),
        migrations.AddIndex(
            model_name="registeredgenerator",
            index=models.Index(
                condition=models.Q(("must_offer_ra", True)),
                fields=["registeredresource_ptr"],
                name="generator_must_offer",
            ),
        ),
        migrations.AddIndex(
            model_name="registeredresource",
            index=models.Index(
                condition=models.Q(("must_offer_flag", True)), fields=["id"], name="resource_must_offer"
            ),
        ),
        migrations.AddIndex(
            model_name="resourcechange",
            index=models.Index(fields=["request", "mrid", "effective_from", "id"], name="change_in_request"),
        ),
        migrations.AddIndex(
            model_name="resourceversion",
            index=models.Index(
                fields=["registration"],
                include=("valid_from", "valid_to", "recorded_at", "superseded_at", "is_first"),
                name="version_of_state",
            ),
        ),
        migrations.AddIndex(
            model_name="resourceversion",
            index=models.Index(fields=["valid_from"], name="version_start"),
        ),
        migrations.AddIndex(
            model_name="resourceversion",
            index=models.Index(fields=["recorded_at"], name="version_recorded"),
        ),
    ]
