from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("dispatch", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="delivery",
            name="last_id_before",
            field=models.BigIntegerField(default=0),
        ),
    ]
