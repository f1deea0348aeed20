"""The product's settings, in a throwaway home. DATABASE_URL still selects an outside PostgreSQL."""

import atexit
import os
import shutil
import tempfile

os.environ["MARKETREG_HOME"] = tempfile.mkdtemp(prefix="marketreg-test-")
atexit.register(shutil.rmtree, os.environ["MARKETREG_HOME"], ignore_errors=True)

from marketreg.settings import *  # noqa: E402, F403

# Django empties every table after a test that commits.
DATABASES["default"].setdefault("OPTIONS", {})["options"] = "-c marketreg.disposable=on"  # noqa: F405
DATABASES["default"]["CONN_MAX_AGE"] = 0  # noqa: F405
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Tests make many clients, and each would otherwise list every static file first.
WHITENOISE_AUTOREFRESH = True
