import pytest

from dispatch import queries
from dispatch.kinds import findings_by_id
from marketreg import demo
from resources.models import RegisteredGenerator


@pytest.mark.long
def test_the_demos_batteries_keep_within_their_stores_and_draw_no_warning(market):
    demo.populate("unused")
    batteries = {each.mrid: each for each in RegisteredGenerator.objects.filter(mrid__startswith="BS")}
    instructions = list(queries.to_follow(None).filter(resource__in=batteries))
    assert len(instructions) > 100
    for each in instructions:
        battery = batteries[each.resource_id]
        assert battery.minimum_stored_energy <= each.stored_energy <= battery.rated_energy
    assert not any(findings_by_id(instructions).values())
