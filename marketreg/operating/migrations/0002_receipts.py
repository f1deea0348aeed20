"""Gives a receipt to each file and call that the first release took, so that none undoes anything if it comes again."""

from django.db import migrations

# A file's reason was kept with its request or its upload, or else only in the audit log.
FILES = """
INSERT INTO core_receipt (fingerprint, reason, received_at)
SELECT sha256, reason, min(at) FROM (
    SELECT sha256, '' AS reason, imported_at AS at FROM core_importedfile
    UNION ALL
    SELECT sha256, request.reason, imported_at FROM core_importedfile file
    JOIN resources_changerequest_files ON importedfile_id = file.id
    JOIN resources_changerequest request ON request.id = changerequest_id
    UNION ALL
    SELECT file.sha256, upload.options ->> 'reason', imported_at FROM workbench_upload upload
    JOIN workbench_uploadedfile sent ON sent.upload_id = upload.id
    JOIN core_importedfile file ON file.sha256 = encode(sha256(sent.content), 'hex')
    WHERE upload.state = 'Done'
    UNION ALL
    SELECT sha256, entry.reason, imported_at FROM operating_auditentry entry
    JOIN core_importedfile file ON file.sha256 = entry.changes -> 'sha256' ->> 'after'
        AND file.imported_at = (entry.changes -> 'imported_at' ->> 'after')::timestamptz
    WHERE entry.subject = 'imported file'
) AS sent WHERE reason IS NOT NULL GROUP BY 1, 2
ON CONFLICT DO NOTHING
"""

# A hash does not show whether it was of instructions or of readings, so it gets a receipt as each.
CALLS = """
INSERT INTO core_receipt (fingerprint, reason, received_at)
SELECT '{kind} ' || fingerprint, '', coalesce(
    (SELECT received_at FROM {table} WHERE id <= last_id_before ORDER BY id DESC LIMIT 1), 'epoch'
) FROM dispatch_delivery
ON CONFLICT DO NOTHING
"""


class Migration(migrations.Migration):
    dependencies = [
        ("core", "0002_deliveries"),
        ("dispatch", "0001_initial"),
        ("operating", "0001_initial"),
        ("resources", "0001_initial"),
        ("workbench", "0001_initial"),
    ]

    operations = [
        migrations.RunSQL(
            [
                FILES,
                CALLS.format(kind="dots", table="dispatch_dotinstruction"),
                CALLS.format(kind="readings", table="dispatch_reading"),
            ],
            migrations.RunSQL.noop,
        )
    ]
