import gc
import io
import os
from typing import Any

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.urls import reverse

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "marketreg.settings")
_django = get_wsgi_application()

from marketreg import server  # noqa: E402 (these need the settings)
from marketreg.operating import tally  # noqa: E402

# Load every route before the first request. None of that is ever garbage, so the collector need not pause to search it.
reverse("home")
gc.freeze()
tally.keep_saving()
if os.environ.get("MARKETREG_SUPERVISED"):
    server.stop_with_parent()


def application(environ: dict[str, Any], start_response: Any) -> Any:
    # Django takes a body that comes in chunks, with no stated length, to be empty.
    if "HTTP_TRANSFER_ENCODING" in environ and not environ.get("CONTENT_LENGTH"):
        body = io.BytesIO()
        while body.tell() <= settings.DATA_UPLOAD_MAX_MEMORY_SIZE and (chunk := environ["wsgi.input"].read(2**16)):
            body.write(chunk)
        environ |= {"CONTENT_LENGTH": str(body.tell()), "wsgi.input": body}
        body.seek(0)
    return _django(environ, start_response)
