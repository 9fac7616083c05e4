"""A sound receiver on the library of Svix."""

import os

from flask import request
from ledger import act_once, app, serve
from svix.webhooks import Webhook, WebhookVerificationError

webhook = Webhook(os.environ["SECRET"])


@app.post("/hook")
def hook():
    try:
        webhook.verify(request.get_data(), dict(request.headers))
    except (ValueError, WebhookVerificationError):
        return "", 400
    act_once(request.headers["svix-id"])
    return "", 204


serve()
