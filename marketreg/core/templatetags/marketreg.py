from django import template

from marketreg.core.admin.display import badge

register = template.Library()
register.filter(badge)
