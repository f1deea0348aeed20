from django.db.models import TextChoices

from marketreg.core.cim import enumeration


@enumeration("AutomaticDispatchMode")
class DispatchMode(TextChoices):
    INTERVAL = "INTERVAL"
    CONTINGENCY = "CONTINGENCY"
    MANUAL = "MANUAL"


class Conformance(TextChoices):
    FOLLOWED = "Followed"
    EXCUSED = "Excused"
    MISSED = "Missed"


@enumeration("DispatchResponseType")
class Response(TextChoices):
    ACCEPT = "ACCEPT", "Accepted"
    PARTIAL = "PARTIAL", "Accepted in part"
    DECLINE = "DECLINE", "Declined"
    NON_RESPONSE = "NON_RESPONSE", "No response"


@enumeration("PassIndicatorType")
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


@enumeration("MQSCHGType")
class ChangeType(TextChoices):
    ADDED = "ADD"
    CHANGED = "CHG"


class CommitmentType(TextChoices):
    OPERATOR = "ISO"
    SELF = "SELF"
    UNIT_COMMITMENT = "UC", "Unit commitment"


@enumeration("AutomaticDispInstTypeCommitment")
class CommitmentAction(TextChoices):
    START_UP = "START_UP", "Start up"
    SHUT_DOWN = "SHUT_DOWN", "Shut down"
    DEPLOY = "DR_DEPLOY", "Deploy demand response"
    ADJUST = "DR_ADJUSTMENT", "Adjust demand response"
    RELEASE = "DR_RELEASE", "Release demand response"


@enumeration("MQSInstructionSource")
class InstructionSource(TextChoices):
    INSTRUCTED = "INS"
    ACTUAL = "ACT"


@enumeration("EquipmentStatusType")
class EquipmentStatus(TextChoices):
    IN = "In", "In service"
    OUT = "Out", "Out of service"
