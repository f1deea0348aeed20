from django.db.models import TextChoices


class DispatchMode(TextChoices):
    INTERVAL = "INTERVAL"
    CONTINGENCY = "CONTINGENCY"
    MANUAL = "MANUAL"


class Response(TextChoices):
    ACCEPT = "ACCEPT", "Accepted"
    PARTIAL = "PARTIAL", "Accepted in part"
    DECLINE = "DECLINE", "Declined"
    NON_RESPONSE = "NON_RESPONSE", "No response"


class PassIndicator(TextChoices):
    DAY_AHEAD = "DA", "Day-ahead"
    HOUR_AHEAD = "HA-SCUC", "Hour-ahead commitment"
    MITIGATION_1 = "MPM-1", "Mitigation pass 1"
    MITIGATION_2 = "MPM-2", "Mitigation pass 2"
    MITIGATION_3 = "MPM-3", "Mitigation pass 3"
    MITIGATION_4 = "MPM-4", "Mitigation pass 4"
    REAL_TIME_DISPATCH = "RTED", "Real-time dispatch"
    REAL_TIME_PREDISPATCH = "RTPD", "Real-time predispatch"
    RUC = "RUC", "RUC"
