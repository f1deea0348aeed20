from marketreg.core.api.views import KindEndpoint
from marketreg.core.models import STAFF


class AuditEndpoint(KindEndpoint):
    roles = STAFF
    lookup_value_regex = "[0-9]+"
