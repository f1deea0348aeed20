"""Market results and replies. They are reached from the index of kinds, and from a resource."""

from dispatch.kinds import REPLIES
from dispatch.result_kinds import RESULTS
from resources.journal.pages import JournalAdmin, NumberedAdmin

for kind in RESULTS:
    JournalAdmin.serve(kind)
NumberedAdmin.serve(REPLIES, columns=("resource", "instruction_time", "accept_status", "accept_mw", "received_time"))
