from django.apps import AppConfig


class WorkbenchConfig(AppConfig):
    name = "marketreg.workbench"
    verbose_name = "Workbench"

    def ready(self) -> None:
        from bidding.signals import bids_cut
        from marketreg.workbench import affected, bid_notices, notices, outages, quality, self_service
        from resources import signals
        from resources.outages.states import outages_stored

        signals.market_set_up.connect(self_service.set_up)
        signals.market_set_up.connect(quality.check_again)
        signals.versions_recorded.connect(quality.check_new_states)
        signals.closed_members_wanted.connect(self_service.closed_members)
        signals.dependants_wanted.connect(affected.with_open_bids)
        bids_cut.connect(bid_notices.notify)
        signals.request_moved.connect(notices.notify)
        outages_stored.connect(outages.notify)
