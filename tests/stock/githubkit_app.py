"""githubkit's `verify` and `parse` behind FastAPI, keeping each issue's state in SQLite."""

import os
import sqlite3
from contextlib import closing

import uvicorn
from fastapi import FastAPI, HTTPException, Request
from githubkit.webhooks import parse, verify

SECRET = os.environ["GITHUB_WEBHOOK_SECRET"]
app = FastAPI()


def execute(statement, *values):
    with closing(sqlite3.connect("app.db", timeout=20)) as db, db:
        db.execute(statement, values)


@app.post("/webhook")
async def webhook(request: Request):
    body, name = await request.body(), request.headers.get("X-GitHub-Event")
    if not verify(SECRET, body, request.headers.get("X-Hub-Signature-256", "")):
        raise HTTPException(401)
    if name == "issues":
        issue = parse(name, body).issue
        execute("REPLACE INTO issues VALUES (?, ?)", issue.node_id, issue.state)


execute("CREATE TABLE IF NOT EXISTS issues (node_id TEXT PRIMARY KEY, state TEXT)")
uvicorn.run(app, host="127.0.0.1", port=int(os.environ["PORT"]))
