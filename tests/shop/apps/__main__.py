"""Starts a receiver: `python -m shop.apps STYLE`. A style is a class's name, as in `extends-once`.

It reads PORT, DATABASE_URL and the provider's secret variable. The Stripe shops also read:

    SHOP_CUSTOMER      the one customer that the shop knows; without it, it takes any
    SHOP_NAME          the name of the table or column that the style is about
    SHOP_TIMES         how times are stored: iso, unix, rfc1123 or julian
    HOOKDRILL_API_URL  where Stripe's API is, for the styles that call it
"""

import logging
import os
import sys

from shop.apps import accounts, intake, orders, providers, refetching, subscriptions
from shop.apps.serving import serve

MODULES = (accounts, intake, orders, providers, refetching, subscriptions)


def main():
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    name = "".join(sys.argv[1:]).title().replace("-", "")
    style = next((vars(module)[name] for module in MODULES if name in vars(module)), None)
    if style is None:
        sys.exit("usage: python -m shop.apps STYLE")
    app = style()
    app.start()
    serve(app.receive, int(os.environ["PORT"]))


if __name__ == "__main__":
    main()
