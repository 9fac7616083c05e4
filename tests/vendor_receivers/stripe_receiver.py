"""A sound receiver on Stripe's own library."""

import os

import stripe
from flask import request
from ledger import act_once, app, serve


@app.post("/hook")
def hook():
    header = request.headers.get("Stripe-Signature")
    try:
        event = stripe.Webhook.construct_event(request.get_data(), header, os.environ["SECRET"])
    except (ValueError, stripe.SignatureVerificationError):
        return "", 400
    act_once(event.id)
    return "", 200


serve()
