"""Triggers that write the audit log. Being in the database, they catch bulk writes and SQL too."""

from collections.abc import Iterator
from typing import Any

from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.apps import apps

from marketreg.core.models import ImportedFile
from marketreg.operating.models import Token, Webhook
from resources.models import RequestEvent

# Tables that keep no history of their own: the name of each in the log, and the columns whose values stay out of it.
ALSO_LOGGED: dict[Any, tuple[str, set[str]]] = {
    Token: ("token", {"digest"}),
    Webhook: ("webhook", {"secret"}),
    Authenticator: ("authenticator", {"data"}),
    SocialAccount: ("single sign-on", {"extra_data"}),
    ImportedFile: ("imported file", set()),
}
# Columns that move by themselves, or that mean nothing to a reader.
UNLOGGED = {"id", "last_login", "last_used_at", "extra_data"}
UNLOGGED_OF = {Webhook: {"position"}}

FUNCTIONS = """
-- What pghistory has told this transaction about who is writing.
CREATE OR REPLACE FUNCTION marketreg_context(
    OUT username text, OUT operator text, OUT reason text, OUT files jsonb,
    OUT request_id text, OUT address text, OUT token text
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    told jsonb := nullif(current_setting('pghistory.context_metadata', true), '')::jsonb;
BEGIN
    SELECT core_user.username INTO username FROM core_user WHERE id = (told ->> 'user')::bigint;
    operator := nullif(left(told ->> 'operator', 255), '');
    reason := nullif(told ->> 'reason', '');
    files := nullif(told -> 'files', '[]');
    request_id := told ->> 'request_id';
    address := told ->> 'address';
    token := told ->> 'token';
END $$;

CREATE OR REPLACE FUNCTION marketreg_audit(
    what text, sort text, which text, changed jsonb, more jsonb, why text, who bigint
) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO operating_auditentry
        (at, "user", operator, action, subject, record, reason, changes, details, request_id, address, token)
    SELECT clock_timestamp(), coalesce((SELECT username FROM core_user WHERE id = who), context.username),
        operator, what, sort, left(which, 500), coalesce(nullif(why, ''), reason), changed,
        CASE WHEN files IS NULL THEN more ELSE coalesce(more, '{}') || jsonb_build_object('files', files) END,
        request_id, address, token
    FROM marketreg_context() context;
END $$;

-- Arguments: the subject; columns to leave out; columns to name without their values; the key; the parent's table.
CREATE OR REPLACE FUNCTION marketreg_audit_row() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    earlier jsonb := to_jsonb(OLD);
    later jsonb := to_jsonb(NEW);
    whole jsonb := coalesce(later, earlier);
    changed jsonb;
BEGIN
    SELECT jsonb_object_agg(
        regexp_replace(name, '_id$', ''),
        CASE WHEN name = ANY (TG_ARGV[2]::text[]) THEN '{"withheld": true}'
        ELSE jsonb_build_object('before', earlier -> name, 'after', later -> name) END
    ) INTO changed
    FROM jsonb_object_keys(whole - TG_ARGV[1]::text[]) AS name
    WHERE coalesce(earlier -> name, 'null') <> coalesce(later -> name, 'null');
    IF changed IS NULL AND TG_OP = 'UPDATE' THEN RETURN NULL; END IF;
    IF TG_ARGV[4] <> '' THEN
        EXECUTE format('SELECT to_jsonb(parent) FROM %I parent WHERE id = $1', TG_ARGV[4])
        INTO whole USING (whole ->> TG_ARGV[3])::bigint;
    END IF;
    PERFORM marketreg_audit(
        CASE TG_OP WHEN 'INSERT' THEN 'created' WHEN 'UPDATE' THEN 'changed' ELSE 'deleted' END,
        TG_ARGV[0],
        coalesce(
            whole ->> 'mrid', whole ->> 'username', whole ->> 'prefix', whole ->> 'name',
            (SELECT username FROM core_user WHERE id = (whole ->> 'user_id')::bigint), whole ->> TG_ARGV[3]
        ),
        changed,
        (SELECT jsonb_build_object('of_user', username) FROM core_user WHERE id = (whole ->> 'user_id')::bigint),
        NULL, NULL
    );
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION marketreg_audit_request() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM marketreg_audit(
        NEW.action, 'change request', NEW.request_id::text, NULL,
        nullif(jsonb_strip_nulls(
            jsonb_build_object('stage', nullif(NEW.stage, ''), 'comment', nullif(NEW.comment, ''))
        ), '{}'),
        (SELECT reason FROM resources_changerequest WHERE id = NEW.request_id), NEW.user_id
    );
    RETURN NULL;
END $$"""


def _columns(model: Any) -> set[str]:
    return {field.column for field in model._meta.local_concrete_fields}


def logged_models() -> dict[Any, tuple[str, set[str]]]:
    """Each model that is declared `audited`, which withholds the columns that its history leaves out; and the rest."""
    tracked = {
        history.pgh_tracked_model: history for history in apps.get_models() if hasattr(history, "pgh_tracked_model")
    }
    return ALSO_LOGGED | {
        model: (str(model._meta.verbose_name), _columns(model) - _columns(history))
        for model, history in tracked.items()
        if model
    }


def triggers() -> Iterator[tuple[str, str]]:
    """Each statement, after the table that it needs."""
    for model, (subject, withheld) in logged_models().items():
        table, key = model._meta.db_table, model._meta.pk.column
        parents = model._meta.get_parent_list()
        left_out = UNLOGGED | UNLOGGED_OF.get(model, set()) | {key}
        arrays = (f"{{{','.join(sorted(names))}}}" for names in (left_out, withheld))
        arguments = (subject, *arrays, key, parents[-1]._meta.db_table if parents else "")
        yield (
            table,
            (
                f'CREATE OR REPLACE TRIGGER marketreg_audit AFTER INSERT OR UPDATE OR DELETE ON "{table}" FOR EACH ROW'
                f" EXECUTE FUNCTION marketreg_audit_row({', '.join(f'$${argument}$$' for argument in arguments)})"
            ),
        )
    table = RequestEvent._meta.db_table
    yield (
        table,
        (
            f"CREATE OR REPLACE TRIGGER marketreg_audit AFTER INSERT ON {table} FOR EACH ROW"
            " EXECUTE FUNCTION marketreg_audit_request()"
        ),
    )
