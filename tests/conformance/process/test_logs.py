import pytest

from hookdrill.conformance._process import logged_errors

TRACEBACK = 'Traceback (most recent call last):\n  File "app.py", line 3, in hook\n    work()\n'
# The telling line of each log is marked with ">".
ERRORS = [
    f"{TRACEBACK}>KeyError: 'id'",
    f"[2026-01-01 10:00:00,123] ERROR in app: Exception on /hook [POST]\n{TRACEBACK}>Boom: no",
    f"{TRACEBACK}KeyError: 1\n\nDuring handling of the above exception, another exception "
    f"occurred:\n\n{TRACEBACK}>app.Failed: no",
    f"INFO: started\n{TRACEBACK}>ValueError",
    ">ERROR:root:could not save",
    ">2026-01-01 10:00:00 | ERROR    | app:hook:3 - no",
    ">2026-01-01T10:00:00Z [error    ] could not save",
    ">2026-01-01T10:00:00.000Z error: could not save",
    ">[2026-01-01 10:00:00] production.ERROR: SQLSTATE[HY000]",
    ">E, [2026-01-01T10:00:00 #1] ERROR -- : no",
    ">TypeError: x is not a function\n    at hook (/app/a.js:3:9)\n    at /app/b.js:1:1",
    ">error: no such table\n    at /app/pg.js:45:11 {\n  severity: 'ERROR'\n}",
    ">could not save Error: no\n    at hook (/app/a.js:3:9)",
    ">(node:1) UnhandledPromiseRejectionWarning: no",
    ">[Thu Jan  1 2026] PHP Fatal error:  Uncaught PDOException: no\nStack trace:\n#0 {main}",
    ">app.rb:3:in `hook': no (RuntimeError)\n\tfrom app.rb:9:in `<main>'",
    ">NoMethodError (undefined method `id' for nil):",
    "10:00:00.1 ERROR 1 --- [exec-1] a.Hook : failed\n\n>java.lang.IllegalStateException: no\n"
    "\tat a.Hook.run(Hook.java:3)\nCaused by: java.sql.SQLException: no\n\tat a.Db.run(Db.java:3)",
    ">2026/01/01 10:00:00 http: panic serving 127.0.0.1:5: no\ngoroutine 6 [running]:",
    ">panic: runtime error: index out of range",
    '>time="2026-01-01T10:00:00Z" level=error msg="no"',
    '>{"level":50,"msg":"no"}',
    '>{"message":"no","level":400,"level_name":"ERROR"}',
    '>{"severity":"CRITICAL","error":{"stack":"cut …',
]
HARMLESS = [
    '127.0.0.1 - - [01/Jan/2026 10:00:00] "POST /hook HTTP/1.1" 500 -',
    'ERROR django.server "POST /hook HTTP/1.1" 500 145',
    "POST /hook 500 INTERNAL SERVER ERROR",
    "Found 0 errors. Watching for file changes.",
    "WARNING: This is a development server.",
    f"WARNING:app:bad signature\n{TRACEBACK}ValueError: no",
    "(node:1) DeprecationWarning: old\n    at a (/app/a.js:3:9)",
    "PHP Warning:  Undefined array key 1",
    'INFO got {"type": "sync_failed", "error": "TypeError: no", "level": "ERROR"}',
    "INFO got type=sync_failed level=error status ERROR",
    "got {'status': 'ERROR', 'note': 'Fatal error: no'}",
    "got {\n  type: 'sync_failed',\n  error: 'no'\n}",
    "received sync_failed status=ERROR",
    'msg="a level=error b" level=info error="no"',
    '{"level":30,"event":{"level":"error"},"error":"no"}',
    '{"level":200,"level_name":"INFO"}',
    '{"event":{"level":"error","note":"cut …',
    '{"type":"sync_failed","error":"no"}',
]


@pytest.mark.parametrize("prefix", ["", "web-1  | "])
@pytest.mark.parametrize("log", ERRORS)
def test_each_error_gives_one_line(log, prefix):
    lines = log.splitlines()
    telling = [line[1:] for line in lines if line.startswith(">")]
    plain = [prefix + line.removeprefix(">") for line in lines]
    assert logged_errors(plain * 2) == telling * 2


@pytest.mark.parametrize("log", HARMLESS)
def test_other_lines_give_none(log):
    assert logged_errors(log.splitlines()) == []
