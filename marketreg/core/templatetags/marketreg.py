from django import template

from marketreg.core import cim, uses
from marketreg.core.admin.display import badge

register = template.Library()
register.filter(badge)


@register.filter
def what_it_does(member: object) -> str:
    """A row of a form may be a group of members, which does nothing itself."""
    return uses.what_it_does(member) if isinstance(member, cim.Member) else ""
