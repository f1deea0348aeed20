"""Settings, all from the environment. docs/running.md lists the variables."""

import os
import secrets
import tempfile
from datetime import timedelta
from importlib.metadata import version
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import environ
import platformdirs
from django.core.exceptions import ImproperlyConfigured
from django.urls import reverse_lazy

env = environ.Env()
PACKAGE = Path(__file__).resolve().parent
HOME = Path(env.str("MARKETREG_HOME", "") or platformdirs.user_data_path("marketreg")).expanduser().resolve()


def _stored_secret_key() -> str:
    path = HOME / "secret_key"
    if not path.exists():
        HOME.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Linked into place once it is whole, so that commands which start together agree on one key.
        with tempfile.NamedTemporaryFile("w", dir=HOME) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            try:
                os.link(draft.name, path)
            except FileExistsError:
                return path.read_text()
    return path.read_text()


def _count(name: str, default: int, *, least: int = 0) -> int:
    text = env.str(name, "").strip() or str(default)
    if not (text.isdecimal() and int(text) >= least):
        raise SystemExit(f"marketreg: {name} is {text!r}. Give a whole number, {least} or more.")
    return int(text)


def _networks(name: str) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(text.strip()) for text in env.list(name, default=[])]
    except ValueError as cause:
        raise SystemExit(f"marketreg: {name}: {cause}. Give networks such as 10.1.0.0/16.") from None


def _outside(name: str) -> dict[str, Any] | None:
    url = env.str(name, "")
    if not url:
        return None
    if not url.startswith(("postgres://", "postgresql://")):
        raise SystemExit(f"marketreg: {name} must start with postgres://.")
    database = env.db(name)
    # libpq's URLs give a socket's folder as a percent-encoded host, which django-environ leaves encoded.
    database["HOST"] = unquote(database["HOST"])
    # Without these, a machine that has vanished holds its callers for many minutes.
    patience = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
    return database | {"ENGINE": "marketreg.core.outside", "OPTIONS": patience | database.get("OPTIONS", {})}


SECRET_KEY = env.str("MARKETREG_SECRET_KEY", "") or _stored_secret_key()
SECRET_KEY_IS_GENERATED = not env.str("MARKETREG_SECRET_KEY", "")
DEBUG = env.bool("MARKETREG_DEBUG", False)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *env.list("MARKETREG_ALLOWED_HOSTS", default=[])]
if _https := env.bool("MARKETREG_HTTPS", False):
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
PROXIES = _count("MARKETREG_PROXIES", int(_https))
RATE_LIMIT = _count("MARKETREG_RATE_LIMIT", 60_000)
ANONYMOUS_RATE_LIMIT = _count("MARKETREG_ANONYMOUS_RATE_LIMIT", 1200)
WEBHOOK_NETWORKS = _networks("MARKETREG_WEBHOOK_NETWORKS")
WEB_THREADS = _count("MARKETREG_THREADS", 4, least=1)
BODY_SECONDS = _count("MARKETREG_BODY_SECONDS", 20, least=1)

DATABASES: dict[str, dict[str, Any]] = {
    "default": _outside("DATABASE_URL")
    or {"ENGINE": "marketreg.core.embedded", "DATA_FOLDER": HOME / "postgres", "NAME": "postgres", "USER": "postgres"}
}
if _replica := _outside("DATABASE_REPLICA_URL"):
    DATABASES["replica"] = _replica | {"TEST": {"MIRROR": "default"}}
for _database in DATABASES.values():
    # Each thread keeps its connection. A pool would make requests wait out its retries while the database is down.
    _database.update(CONN_MAX_AGE=600, CONN_HEALTH_CHECKS=True)
    # For `core.statements`. Django's own queries are never prepared.
    _database.setdefault("OPTIONS", {}).setdefault("prepare_threshold", 5)
# Routes whose GET writes nothing, and may take long. They read the replica.
REPORTS = {
    "compliance-list",
    "breaches-list",
    "admin:dispatch_breaches",
    "capability-list",
    "admin:dispatch_compliance",
    "admin:dispatch_capability",
    "workbench:export",
}
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "sign_in_cache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    }
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = [
    "marketreg",
    "marketreg.core",
    "resources",
    "bidding",
    "dispatch",
    "marketreg.operating",
    "marketreg.workbench",
    "unfold",
    "unfold.contrib.filters",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "axes",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "pghistory",
    "pgtrigger",
    "procrastinate.contrib.django",
    "rest_framework",
]
MIDDLEWARE = [
    "marketreg.operating.health.probes",
    "marketreg.operating.tracing.trace",
    "marketreg.operating.access.proxies.known_hosts",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "marketreg.operating.access.limits.body_limit",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "marketreg.core.middleware.refuse_null_characters",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "marketreg.operating.access.limits.rate_limit",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "marketreg.operating.tracing.Attribution",
    "allauth.account.middleware.AccountMiddleware",
    "axes.middleware.AxesMiddleware",
    "resources.middleware.market_time",
    "marketreg.core.replica.Reports",
]
ROOT_URLCONF = "marketreg.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # A wheel has the templates inside the package; a checkout has them beside it.
        "DIRS": [PACKAGE / "templates" if (PACKAGE / "templates").is_dir() else PACKAGE.parent / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    }
]

AUTH_USER_MODEL = "core.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
CSRF_FAILURE_VIEW = "marketreg.operating.access.proxies.refused"
LOGIN_URL = "admin:login"
LOGIN_REDIRECT_URL = "admin:index"
SESSION_COOKIE_AGE = 12 * 3600
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = "marketreg.operating.access.sign_in.lock_out_by"
AXES_LOCKOUT_CALLABLE = "marketreg.operating.access.sign_in.locked_out"
AXES_CLIENT_IP_CALLABLE = "marketreg.operating.access.callers.address_of"
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_DISABLE_ACCESS_LOG = True
ACCOUNT_ADAPTER = "marketreg.operating.access.adapters.Accounts"
ACCOUNT_EMAIL_VERIFICATION = "none"
# Wrong codes, which axes does not see.
ACCOUNT_RATE_LIMITS = {"login_failed": f"{AXES_FAILURE_LIMIT}/{AXES_COOLOFF_TIME.seconds}s/key"}
MFA_TOTP_ISSUER = "marketreg"
MFA_TOTP_TOLERANCE = 1
SOCIALACCOUNT_ADAPTER = "marketreg.operating.access.adapters.SingleSignOn"
OIDC_TRUST_EMAIL = env.bool("MARKETREG_OIDC_TRUST_EMAIL", False)
if _issuer := env.str("MARKETREG_OIDC_ISSUER", ""):
    _provider = {
        "provider_id": "oidc",
        "name": env.str("MARKETREG_OIDC_NAME", "single sign-on"),
        "client_id": env.str("MARKETREG_OIDC_CLIENT_ID", ""),
        "secret": env.str("MARKETREG_OIDC_CLIENT_SECRET", ""),
        "settings": {"server_url": _issuer.rstrip("/"), "oauth_pkce_enabled": True},
    }
    if not _provider["client_id"]:
        raise SystemExit("marketreg: MARKETREG_OIDC_ISSUER needs MARKETREG_OIDC_CLIENT_ID.")
    SOCIALACCOUNT_PROVIDERS = {"openid_connect": {"APPS": [_provider]}}

# Each request and command switches to the market's own zone, which is data.
TIME_ZONE = "UTC"
FORMAT_MODULE_PATH = "marketreg.core.formats"

try:
    vars().update(env.email_url_config(env.str("EMAIL_URL", "") or "consolemail://"))
except (ImproperlyConfigured, ValueError):
    raise SystemExit("marketreg: EMAIL_URL is not understood. Write it like smtp+tls://user:secret@host:587.") from None
EMAIL_TIMEOUT = 30
DEFAULT_FROM_EMAIL = env.str("MARKETREG_EMAIL_FROM", "") or "marketreg@localhost"
PUBLIC_URL = env.str("MARKETREG_URL", "").rstrip("/")

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
DATA_UPLOAD_MAX_MEMORY_SIZE = _count("MARKETREG_BODY_LIMIT_MIB", 64, least=1) * 2**20
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "marketreg.operating.access.callers.BearerToken",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["marketreg.core.api.protocol.HasARole"],
    "DEFAULT_PARSER_CLASSES": ["marketreg.core.api.protocol.Parser"],
    "DEFAULT_RENDERER_CLASSES": ["marketreg.core.api.protocol.Renderer"],
    "DEFAULT_SCHEMA_CLASS": "marketreg.core.api.openapi.Described",
    "DEFAULT_METADATA_CLASS": None,
    "EXCEPTION_HANDLER": "marketreg.core.api.errors.handle",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "marketreg",
    "DESCRIPTION": "The system of record for an electricity market.",
    "VERSION": version("marketreg"),
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_PERMISSIONS": ["marketreg.core.api.protocol.HasARole"],
    "SERVE_INCLUDE_SCHEMA": False,
    "POSTPROCESSING_HOOKS": [],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"docExpansion": "none", "validatorUrl": None},
}
UNFOLD = {
    "SITE_TITLE": "marketreg",
    "SITE_HEADER": "marketreg",
    "SITE_SYMBOL": "bolt",
    "SITE_URL": None,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": f"{STATIC_URL}marketreg/icon.svg"}],
    "STYLES": [f"{STATIC_URL}marketreg/admin.css"],
    "DASHBOARD_CALLBACK": "marketreg.dashboard.figures",
    "ACCOUNT": {
        "navigation": [
            {"title": "Change password", "link": reverse_lazy("admin:password_change")},
            {"title": "Two-factor codes", "link": reverse_lazy("mfa_index")},
            {"title": "API tokens", "link": reverse_lazy("admin:operating_token_changelist")},
        ]
    },
    "SIDEBAR": {"navigation": "marketreg.dashboard.navigation"},
    "COLORS": {
        "primary": {
            "50": "#f0fdfa",
            "100": "#ccfbf1",
            "200": "#99f6e4",
            "300": "#5eead4",
            "400": "#2dd4bf",
            "500": "#14b8a6",
            "600": "#0f766e",
            "700": "#115e59",
            "800": "#134e4a",
            "900": "#0b3b38",
            "950": "#042f2e",
        }
    },
}
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "marketreg.operating.logs.JsonLines"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "ERROR"},
        # The audit log has what this would say.
        "axes": {"level": "ERROR"},
        "marketreg.requests": {"level": "INFO" if env.bool("MARKETREG_LOG_REQUESTS", False) else "WARNING"},
    },
}
