import gc
import os
import sys

from django.core.wsgi import get_wsgi_application
from django.urls import reverse

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "marketreg.settings")
_django = get_wsgi_application()

from marketreg import server  # noqa: E402 (these need the settings)
from marketreg.operating import tally  # noqa: E402
from marketreg.operating.receiving.reception import Reception  # noqa: E402

# Load every route before the first request. None of that is ever garbage, so the collector need not pause to search it.
reverse("home")
gc.freeze()
tally.keep_saving()
if os.environ.get("MARKETREG_SUPERVISED"):
    server.stop_with_parent()
# A bid gives up the interpreter at each query, and waits this long to get it back from a thread doing bulk work.
sys.setswitchinterval(0.0002)

application = Reception(_django)
