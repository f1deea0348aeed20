"""Who may use each route. test_who_may.py asks every route as everyone, and holds the answers to this.

A row is a pattern for "METHOD route-name", and those who get past the door. The first row that matches counts, and a
route that matches none fails the test. Where a path names a record, it is one of the owner's.
"""

from django.contrib import admin

from dispatch.result_kinds import RESULTS
from marketreg.core.models import STAFF as STAFF_ROLES
from resources.kinds import REFERENCE_KINDS, RESOURCE_KINDS

NOBODY = set()
ADMIN = {"admin"}
STAFF = {*map(str, STAFF_ROLES)}
# Users of the participant whose record it is, and of another.
OWNER, RIVAL = {"owner"}, {"rival"}
# Lists are open to the rival too, and must show it nothing of the owner's.
ANY_ROLE = STAFF | OWNER | RIVAL
SIGNED_IN = ANY_ROLE | {"roleless"}
ANYONE = SIGNED_IN | {"anonymous"}
REGISTRARS = ADMIN | {"registrar"}
DISPATCHERS = ADMIN | {"dispatcher"}
DECIDERS = ADMIN | {"approver", "monitor"}


def routes(kinds):
    return f"({'|'.join(kind.name for kind in kinds)})"


def pages(kinds):
    models = [kind.model for kind in kinds if admin.site.is_registered(kind.model)]
    return f"admin:({'|'.join(model._meta.label_lower.replace('.', '_') for model in models)})"


PRIVATE_KINDS = ("participants", "scheduling-coordinators", "combined-cycle-plants")
PARTIES = [kind for kind in REFERENCE_KINDS if kind.name in PRIVATE_KINDS]
RESOURCES, REFERENCE = routes(RESOURCE_KINDS), routes(REFERENCE_KINDS)
BIDS = "((generating-|load-|intertie-)?bids)"
OF_MARKET = "bid-sets|default-bids|dots|readings|dispatch-replies|trades|" + routes(RESULTS)
OWNED = f"({RESOURCES}|{routes(PARTIES)}|{BIDS}|resources|resource-versions|change-requests|{OF_MARKET})"
MARKET_SETTINGS = "resources_marketproduct|bidding_bidmarket|bidding_bidpricecap|dispatch_tolerance"
SETTINGS = f"admin:(resources_(marketprofile|leadtime|holiday|approvalstage)|{MARKET_SETTINGS})"
ACCOUNTS = "admin:(core_user|resources_affiliation|operating_webhook)"
MARKET_PAGES = "bidding_resourcebid|dispatch_dotinstruction|dispatch_dispatchinstreply"
JOURNAL_PAGES = f"({pages(RESULTS)}|admin:bidding_trade)"
OWNED_PAGES = (
    f"({pages([*RESOURCE_KINDS, *PARTIES])}|admin:(resources_(registeredresource|changerequest)|{MARKET_PAGES}))"
)
READ_PAGES = "(change|history)"

TABLE = [
    # The API: the registry
    (f"GET ({OWNED}|{REFERENCE})-list", ANY_ROLE),
    (f"GET {OWNED}-(detail|diff)", STAFF | OWNER),
    (f"GET {REFERENCE}-detail", ANY_ROLE),
    (f"(POST|PATCH) {REFERENCE}-(list|detail)", REGISTRARS),
    (f"(POST|PATCH) {RESOURCES}-list", REGISTRARS | OWNER | RIVAL),
    (f"PATCH {RESOURCES}-detail", REGISTRARS | OWNER),
    ("(PATCH change-requests-detail|POST change-requests-(submit|withdraw|resolve|call-off))", REGISTRARS | OWNER),
    ("POST change-requests-(approve|send-back|reject)", DECIDERS),
    ("POST change-requests-comment", STAFF - {"reader"} | OWNER),
    # The API: bids. An admin passes the door, and is then refused each bid, for it acts for no participant.
    (f"POST {BIDS}-list", ADMIN | OWNER | RIVAL),
    (f"GET {BIDS}-rawbidset", ANY_ROLE),
    (f"POST {BIDS}-(cancel|copy)", OWNER),
    ("POST trades-list", ADMIN | OWNER | RIVAL),
    ("GET (standing-bids|must-offer|products|availability)-list", ANY_ROLE),
    # The API: outages. The owner's is a planned one that waits.
    ("GET outages-list", ANY_ROLE),
    ("GET outages-(detail|revisions)", STAFF | OWNER),
    ("GET outages-consequences", STAFF),
    ("POST outages-list", DISPATCHERS | OWNER | RIVAL),
    ("PATCH outages-detail", DISPATCHERS | OWNER),
    ("POST outages-(approve|reject)", DISPATCHERS | {"approver"}),
    ("POST outages-cancel", DISPATCHERS | {"approver"} | OWNER),
    # The API: dispatch
    ("POST ((dots|readings)-list|dots-issue)", DISPATCHERS),
    (f"POST {routes(RESULTS)}-list", DISPATCHERS),
    ("POST dots-reply", OWNER),
    ("GET (clearing-inputs|compliance|breaches|capability|dispatch-batches)-list", ANY_ROLE),
    ("GET dispatch-batches-detail", STAFF),
    # The API: operations
    ("GET ((events|snapshot|tokens)-list|schema|docs)", ANY_ROLE),
    ("(GET tokens-detail|POST tokens-revoke)", ADMIN | OWNER),
    ("GET (audit-log-(list|detail)|metrics)", STAFF),
    (r"\w+ webhook(s|-deliveries)-[\w-]+", ADMIN),
    # Pages that every model has
    (r"GET admin:\w+_redirect", SIGNED_IN),
    (r"\w+ admin:resources_(holiday|approvalstage|affiliation)_delete", ADMIN),
    (r"\w+ admin:\w+_delete", NOBODY),
    (
        rf"\w+ admin:(resources_(marketprofile|registeredresource|changerequest)|core_importedfile|{MARKET_PAGES})_add",
        NOBODY,
    ),
    (r"\w+ admin:operating_(auditentry|delivery|failedjob)_add", NOBODY),
    (r"POST admin:(core_importedfile|operating_(auditentry|delivery|failedjob|token))_change", NOBODY),
    (rf"\w+ ({ACCOUNTS}|admin:operating_(delivery|failedjob))_(changelist|add|{READ_PAGES})", ADMIN),
    (r"\w+ admin:auth_user_password_change", ADMIN),
    (rf"(\w+ {SETTINGS}_add|POST {SETTINGS}_change)", ADMIN),
    (rf"\w+ ({SETTINGS}|admin:core_importedfile|admin:operating_auditentry)_(changelist|{READ_PAGES})", STAFF),
    (rf"(\w+ {pages(REFERENCE_KINDS)}_add|POST {pages(REFERENCE_KINDS)}_change)", REGISTRARS),
    (rf"(\w+ {pages(RESULTS)}_add|POST {pages(RESULTS)}_change)", DISPATCHERS),
    (r"\w+ admin:bidding_trade_add", ADMIN | OWNER | RIVAL),
    ("POST admin:bidding_trade_change", ADMIN | OWNER),
    ("POST admin:dispatch_dispatchinstreply_change", NOBODY),
    (f"GET {JOURNAL_PAGES}_changelist", ANY_ROLE),
    (f"GET {JOURNAL_PAGES}_{READ_PAGES}", STAFF | OWNER),
    (rf"\w+ {pages(RESOURCE_KINDS)}_add", REGISTRARS | OWNER | RIVAL),
    (f"POST {pages(RESOURCE_KINDS)}_change", REGISTRARS | OWNER),
    (rf"\w+ ({OWNED_PAGES}|{pages(REFERENCE_KINDS)})_(changelist|find|suggest)", ANY_ROLE),
    (rf"\w+ {OWNED_PAGES}_{READ_PAGES}", STAFF | OWNER),
    (rf"\w+ {pages(REFERENCE_KINDS)}_{READ_PAGES}", ANY_ROLE),
    (r"\w+ admin:operating_token_(changelist|add)", ANY_ROLE),
    (rf"\w+ admin:operating_token_{READ_PAGES}", ADMIN | OWNER),
    ("GET admin:workbench_selfservice_(changelist|change)", ANY_ROLE),
    (r"\w+ admin:workbench_selfservice_(change|history)", ADMIN),
    (r"\w+ admin:workbench_selfservice_add", NOBODY),
    # Pages of their own. An upload is its own user's alone.
    (r"\w+ workbench:(search|upcoming|quality|export)", ANY_ROLE),
    (r"\w+ workbench:(resource|compare|attachment)", STAFF | OWNER),
    (r"\w+ workbench:(go_back|clone)", REGISTRARS | OWNER),
    (r"\w+ workbench:bulk", REGISTRARS | OWNER | RIVAL),
    (r"\w+ workbench:imports", REGISTRARS | DISPATCHERS | OWNER | RIVAL),
    (r"\w+ workbench:(import|progress|rejected|bulk_edit|bulk_progress)", OWNER),
    ("GET workbench:attach", STAFF - {"reader"} | OWNER | RIVAL),
    ("POST workbench:attach", STAFF - {"reader"} | OWNER),
    (r"\w+ admin:bidding_enter", ADMIN | OWNER | RIVAL),
    (r"\w+ admin:bidding_(stack|must_offer|default)", ANY_ROLE),
    (r"\w+ admin:resources_(trip|outage_add)", DISPATCHERS | OWNER | RIVAL),
    (r"\w+ admin:resources_(calendar|outage_(changelist|suggest))", ANY_ROLE),
    (f"GET admin:resources_outage_{READ_PAGES}", STAFF | OWNER),
    ("POST admin:resources_outage_change", DISPATCHERS | {"approver"} | OWNER),
    (r"\w+ admin:resources_outage_revise", DISPATCHERS | OWNER),
    (r"\w+ admin:dispatch_issue", DISPATCHERS),
    (r"\w+ admin:dispatch_(board|day|compliance|breaches|capability)", ANY_ROLE),
    (r"\w+ admin:(app_list|autocomplete)", ANY_ROLE),
    (r"\w+ admin:(index|kinds|search|jsi18n|password_change|password_change_done)", SIGNED_IN),
    (r"\w+ (mfa_\w+|account_reauthenticate)", SIGNED_IN),
    (r"\w+ (home|(account_|admin:)log(in|out))", ANYONE),
    (r"\w+ (admin:view_on_site|admin:catch_all_view|no_such_route)", NOBODY),
    # Until a provider is set up. test_sign_in.py has the rest.
    (r"\w+ openid_connect_(login|callback)", NOBODY),
]
