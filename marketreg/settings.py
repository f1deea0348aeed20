"""Settings, all from the environment. docs/running.md lists the variables."""

import os
import secrets
import tempfile
from datetime import timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import environ
import platformdirs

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


SECRET_KEY = env.str("MARKETREG_SECRET_KEY", "") or _stored_secret_key()
DEBUG = env.bool("MARKETREG_DEBUG", False)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *env.list("MARKETREG_ALLOWED_HOSTS", default=[])]
if env.bool("MARKETREG_HTTPS", False):
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True

_database: dict[str, Any]
if env.str("DATABASE_URL", ""):
    _database = env.db("DATABASE_URL")
    # libpq's URLs give a socket's folder as a percent-encoded host, which django-environ leaves encoded.
    _database["HOST"] = unquote(_database["HOST"])
else:
    _database = {
        "ENGINE": "marketreg.core.embedded",
        "DATA_FOLDER": HOME / "postgres",
        "NAME": "postgres",
        "USER": "postgres",
    }
if _pool_size := env.int("MARKETREG_POOL_SIZE", 0):
    _database.setdefault("OPTIONS", {})["pool"] = {"min_size": 1, "max_size": _pool_size, "timeout": 10}
    _database["CONN_HEALTH_CHECKS"] = True
DATABASES = {"default": _database}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

INSTALLED_APPS = [
    "marketreg",
    "marketreg.core",
    "resources",
    "bidding",
    "dispatch",
    "unfold",
    "unfold.contrib.filters",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "knox",
    "pghistory",
    "pgtrigger",
    "procrastinate.contrib.django",
    "rest_framework",
]
MIDDLEWARE = [
    "marketreg.core.middleware.health_check",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "marketreg.core.middleware.refuse_null_characters",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "pghistory.middleware.HistoryMiddleware",
    "resources.middleware.market_time",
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
LOGIN_URL = "admin:login"
LOGIN_REDIRECT_URL = "admin:index"

# Each request and command switches to the market's own zone, which is data.
TIME_ZONE = "UTC"
FORMAT_MODULE_PATH = "marketreg.core.formats"

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
DATA_UPLOAD_MAX_MEMORY_SIZE = 64 * 2**20
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "knox.auth.TokenAuthentication",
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
REST_KNOX = {"AUTH_HEADER_PREFIX": "Bearer", "TOKEN_TTL": timedelta(days=365)}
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
    "handlers": {"stderr": {"class": "logging.StreamHandler"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"django": {"handlers": [], "level": "ERROR"}},
}
