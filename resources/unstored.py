"""The registry as an import has it before it is stored, or as a dry run would have left it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from marketreg.core.deliveries import Delivery
from resources.limits import Derate
from resources.timeline import Timeline


@dataclass
class UnstoredRegistry:
    # The resources that a load changes, as they would become.
    timelines: dict[str, Timeline] = field(default_factory=dict)
    # For each class of reference data, its new mrids, keyed by their lower-case form.
    references: defaultdict[Any, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    # By resource and then by mrid, the steps that would hold of the outages that a dry run has changed.
    outages: defaultdict[str, dict[str, Sequence[Derate]]] = field(default_factory=lambda: defaultdict(dict))

    @classmethod
    def of(cls, delivery: Delivery | None) -> "UnstoredRegistry":
        """It is empty unless this is a dry run."""
        return delivery.trial.part(cls) if delivery and delivery.trial else cls()

    def timelines_of(self, mrids: Collection[str]) -> dict[str, Timeline]:
        return {mrid: self.timelines[mrid] for mrid in mrids if mrid in self.timelines}

    def derates_of(self, mrid: str, stored: Sequence[Derate]) -> Sequence[Derate]:
        if not (changed := self.outages.get(mrid)):
            return stored
        return [*(step for step in stored if step.outage not in changed), *chain(*changed.values())]

    def add_references(self, model: Any, mrids: Iterable[str]) -> None:
        spellings = {mrid.lower(): mrid for mrid in mrids}
        for table in (model, *model._meta.get_parent_list()):
            self.references[table] |= spellings
