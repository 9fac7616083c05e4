"""Each provider's signature. Every function tells whether a request is genuine."""

import hmac
import re
import time
from base64 import b64decode, b64encode

WINDOW = 300


def stripe(secret, headers, body):
    pairs = [part.partition("=") for part in headers.get("Stripe-Signature", "").split(",")]
    stamp = next((value for key, _, value in pairs if key == "t"), "")
    given = [value for key, _, value in pairs if key == "v1"]
    return _fresh(stamp) and _among(_digest(secret.encode(), f"{stamp}.", body).hex(), given)


def github(secret, headers, body):
    expected = "sha256=" + _digest(secret.encode(), "", body).hex()
    return _among(expected, [headers.get("X-Hub-Signature-256", "")])


def shopify(secret, headers, body):
    expected = b64encode(_digest(secret.encode(), "", body)).decode()
    return _among(expected, [headers.get("X-Shopify-Hmac-Sha256", "")])


def slack(secret, headers, body):
    stamp = headers.get("X-Slack-Request-Timestamp", "")
    expected = "v0=" + _digest(secret.encode(), f"v0:{stamp}:", body).hex()
    return _fresh(stamp) and _among(expected, [headers.get("X-Slack-Signature", "")])


def standard(secret, headers, body, prefix):
    id, stamp, given = (headers.get(f"{prefix}-{n}", "") for n in ("id", "timestamp", "signature"))
    key = b64decode(secret.removeprefix("whsec_"))
    expected = "v1," + b64encode(_digest(key, f"{id}.{stamp}.", body)).decode()
    return _fresh(stamp) and _among(expected, given.split(" "))


def _digest(key, start, body):
    return hmac.digest(key, start.encode() + body, "sha256")


def _fresh(stamp):
    return bool(re.fullmatch(r"[0-9]{1,12}", stamp)) and abs(time.time() - int(stamp)) <= WINDOW


def _among(expected, given):
    return any(hmac.compare_digest(expected.encode(), each.encode()) for each in given)
