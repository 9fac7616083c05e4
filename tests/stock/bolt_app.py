"""Bolt for Python, as its quick start has it: the app answers a mention."""

import os

from flask import Flask, request
from slack_bolt import App
from slack_bolt.adapter.flask import SlackRequestHandler
from slack_sdk import WebClient

app = App(
    client=WebClient("xoxb-test", base_url=f"{os.environ['HOOKDRILL_API_URL']}/api/"),
    signing_secret=os.environ.get("SLACK_WEBHOOK_SECRET"),
)


@app.event("app_mention")
def greet(event, say):
    say(f"Hello, <@{event['user']}>")


# Bolt's own server listens on every interface, so its Flask adapter serves instead.
flask_app, handler = Flask(__name__), SlackRequestHandler(app)


@flask_app.post("/slack/events")
def slack_events():
    return handler.handle(request)


flask_app.run("127.0.0.1", int(os.environ["PORT"]))
