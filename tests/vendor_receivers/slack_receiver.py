"""A sound receiver on Slack's own library."""

import os

from flask import request
from ledger import act_once, app, serve
from slack_sdk.signature import SignatureVerifier

verifier = SignatureVerifier(os.environ["SECRET"])


@app.post("/hook")
def hook():
    if not verifier.is_valid_request(request.get_data(), request.headers):
        return "", 403
    payload = request.get_json()
    if payload["type"] == "url_verification":
        return {"challenge": payload["challenge"]}
    act_once(payload["event_id"])
    return "", 200


serve()
