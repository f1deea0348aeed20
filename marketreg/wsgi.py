import os

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "marketreg.settings")
os.environ.setdefault("MARKETREG_POOL_SIZE", "8")

application = get_wsgi_application()
