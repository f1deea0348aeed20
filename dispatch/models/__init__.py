from dispatch.models import results, summaries
from dispatch.models.instructions import Delivery, DispatchInstReply, DotInstruction, InstructionClearingDOT, Reading
from dispatch.models.settings import Tolerance

__all__ = [
    "Delivery",
    "DispatchInstReply",
    "DotInstruction",
    "InstructionClearingDOT",
    "Reading",
    "Tolerance",
    "results",
    "summaries",
]
