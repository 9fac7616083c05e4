"""A clinic's PlusMedical receiver: `python clinic.py STYLE`. catalogue.py lists the styles.

It reads PORT, PLUSMEDICAL_WEBHOOK_SECRET and DATABASE_URL, and some styles read REDIS_URL.
"""

import logging
import os
import sys

import faulty
import sound
from web import serve


def main():
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    name = "".join(sys.argv[1:]).title().replace("-", "")
    style = getattr(sound, name, None) or getattr(faulty, name, None)
    if style is None:
        sys.exit("usage: clinic.py STYLE, with a style from catalogue.py")
    receiver = style()
    receiver.start()
    serve(receiver.receive, int(os.environ["PORT"]))


if __name__ == "__main__":
    main()
