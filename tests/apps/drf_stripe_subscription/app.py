"""drf-stripe-subscription, given only settings.

`python app.py set-up` makes the tables, one user and one price, and `python app.py` serves.
"""

import os
import sys
from urllib.parse import unquote, urlsplit

import django
import stripe
import waitress
from django.conf import settings
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.urls import include, path

DATABASE = urlsplit(os.environ["DATABASE_URL"])

settings.configure(
    SECRET_KEY="for tests only",
    ALLOWED_HOSTS=["127.0.0.1", "localhost"],
    ROOT_URLCONF=__name__,
    INSTALLED_APPS=[
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "rest_framework",
        "drf_stripe",
    ],
    DATABASES={
        "default": {
            "ENGINE": "django.db.backends.postgresql",
            "HOST": DATABASE.hostname,
            "PORT": DATABASE.port,
            "USER": DATABASE.username,
            "PASSWORD": unquote(DATABASE.password),
            "NAME": DATABASE.path.removeprefix("/"),
        }
    },
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
    # Without DEBUG, Django only mails its errors.
    LOGGING={
        "version": 1,
        "handlers": {"stderr": {"class": "logging.StreamHandler"}},
        "loggers": {"django.request": {"handlers": ["stderr"], "level": "ERROR"}},
    },
    DRF_STRIPE={
        "STRIPE_API_SECRET": "sk_test_0",
        "STRIPE_WEBHOOK_SECRET": os.environ.get("STRIPE_WEBHOOK_SECRET"),
    },
)
django.setup()

urlpatterns = [path("stripe/", include("drf_stripe.urls"))]


def set_up():
    from django.contrib.auth.models import User
    from drf_stripe.models import Product, StripeUser

    call_command("migrate", verbosity=0)
    # The rows that `manage.py pull_stripe` would make.
    user = User.objects.create(username="alex", email="alex@example.com")
    StripeUser.objects.create(user=user, customer_id=os.environ["CUSTOMER_ID"])
    product = Product.objects.create(product_id=os.environ["PRODUCT_ID"], name="Basic", active=True)
    product.prices.create(
        price_id=os.environ["PRICE_ID"], price=1000, currency="usd", freq="month_1", active=True
    )


def serve():
    stripe.api_base = os.environ["HOOKDRILL_API_URL"]
    stripe.enable_telemetry = False
    waitress.serve(get_wsgi_application(), host="127.0.0.1", port=os.environ["PORT"], threads=8)


if __name__ == "__main__":
    set_up() if sys.argv[1:] == ["set-up"] else serve()
