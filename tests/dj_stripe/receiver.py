"""Stock dj-stripe, given only settings and one webhook endpoint, with the usual signature check.

    PORT=8000 STRIPE_WEBHOOK_SECRET=whsec_1 HOOKDRILL_API_URL=http://127.0.0.1:8750 \\
        DATABASE_URL=sqlite:////tmp/shop.db python receiver.py

It listens at /stripe/webhook/00000000-0000-4000-8000-000000000001/. The first start makes the
tables, and later ones find them there.
"""

import os

import django
import waitress
from django.conf import settings

ENDPOINT = "00000000-0000-4000-8000-000000000001"

settings.configure(
    SECRET_KEY="for tests only",
    ALLOWED_HOSTS=["127.0.0.1", "localhost"],
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "djstripe"],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": os.environ["DATABASE_URL"].removeprefix("sqlite:///"),
            # Simultaneous deliveries then wait their turn, and none fails on a locked database.
            "OPTIONS": {
                "transaction_mode": "IMMEDIATE",
                "timeout": 20,
                "init_command": "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL",
            },
        }
    },
    # The tables come straight from the models, which is many times as quick as migrating.
    MIGRATION_MODULES=dict.fromkeys(("auth", "contenttypes", "djstripe")),
    LOGGING={
        "version": 1,
        "handlers": {"stderr": {"class": "logging.StreamHandler"}},
        "loggers": {"django.request": {"handlers": ["stderr"], "level": "ERROR"}},
    },
    STRIPE_API_HOST=os.environ["HOOKDRILL_API_URL"],
    STRIPE_TEST_SECRET_KEY="sk_test_" + "0" * 24,
    STRIPE_LIVE_MODE=False,
    DJSTRIPE_FOREIGN_KEY_TO_FIELD="id",
)
django.setup()

urlpatterns = []


def main():
    from django.core.management import call_command
    from django.core.wsgi import get_wsgi_application
    from django.db import connection
    from django.urls import include, path
    from djstripe.models import WebhookEndpoint

    urlpatterns.append(path("stripe/", include("djstripe.urls", namespace="djstripe")))
    if WebhookEndpoint._meta.db_table not in connection.introspection.table_names():
        call_command("migrate", run_syncdb=True, verbosity=0)
    # The row that an operator would add in Django's admin.
    WebhookEndpoint.objects.update_or_create(
        id="we_test",
        defaults={
            "djstripe_uuid": ENDPOINT,
            "secret": os.environ["STRIPE_WEBHOOK_SECRET"],
            "url": f"https://example.com/stripe/webhook/{ENDPOINT}/",
            "enabled_events": ["*"],
            "status": "enabled",
            "livemode": False,
        },
    )
    connection.close()
    waitress.serve(get_wsgi_application(), host="127.0.0.1", port=os.environ["PORT"], threads=8)


if __name__ == "__main__":
    main()
