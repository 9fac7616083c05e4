"""Sound receivers for GitHub, Shopify and Slack, whose schemes are not that of the five."""

import base64
import hmac
import json
from urllib.parse import parse_qs

from support.receivers.base import Answer, Provider, Sound


class GitHub(Sound):
    provider_name, keeps_state = "github", False
    providers = {  # noqa: RUF012
        "github": Provider("x-hub-signature-256", "x-github-delivery", "x-github-event", ""),
        "shopify": Provider("x-shopify-hmac-sha256", "x-shopify-webhook-id", "x-shopify-topic", ""),
    }

    def verify(self, request):
        mac = hmac.digest(self.secret.encode(), request.body, "sha256")
        if not self.same(self.written(mac), request.headers.get(self.provider.header, "")):
            self.refuse()

    def written(self, mac):
        return f"sha256={mac.hex()}"

    def parse(self, request):
        names = self.provider.id, self.provider.type
        try:
            return {**json.loads(self.text(request)), **{n: request.headers[n] for n in names}}
        except (ValueError, KeyError, TypeError):
            raise Answer(400, "not an event") from None

    def text(self, request):
        if "form" in request.headers.get("content-type", ""):
            return parse_qs(request.body.decode())["payload"][0]
        return request.body

    def key(self, event, request):
        return hmac.digest(b"", request.body, "sha256")  # The id is not signed, but the body is.


class Shopify(GitHub):
    provider_name = "shopify"

    def written(self, mac):
        return base64.b64encode(mac).decode()


class Slack(Sound):
    provider_name, keeps_state = "slack", False
    providers = {"slack": Provider("x-slack-signature", "event_id", "type", "event_time")}  # noqa: RUF012

    def verify(self, request):
        stamp = request.headers.get("x-slack-request-timestamp", "")
        self.check_time(stamp)
        mac = hmac.digest(self.secret.encode(), f"v0:{stamp}:".encode() + request.body, "sha256")
        if not self.same(f"v0={mac.hex()}", request.headers.get(self.provider.header, "")):
            self.refuse()

    def receive(self, request):
        self.verify(request)
        if b'"url_verification"' in request.body:
            return self.challenged(json.loads(request.body)["challenge"])
        return self.accept(self.parse(request), request)

    def challenged(self, challenge):
        return Answer(200, challenge)
