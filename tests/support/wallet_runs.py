"""Whole commands on the wallet, and what its database holds before and after."""

import json
import shlex
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

from real_receivers.database import Database
from support import wallet
from support.processes import HOOKDRILL, ROOT, environment, free_port, listening, run
from support.vendors import SECRET

PYTEST = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "-p", "no:cacheprovider"]
PYTEST += ["-p", "hookdrill.conformance._plugin", "--receiver-only"]
_OURS = {
    "sqlite": "SELECT name FROM sqlite_master",
    "postgresql": "SELECT relname FROM pg_class UNION SELECT proname FROM pg_proc",
    "mysql": "SELECT trigger_name FROM information_schema.triggers",
}


class Wallet:
    """A seeded database, by default an SQLite file in `folder`."""

    def __init__(self, folder, url=None):
        self.folder, self.url = folder, url or f"sqlite:///{folder / 'app.db'}"
        self.env = {
            "DATABASE_URL": self.url,
            "STRIPE_WEBHOOK_SECRET": SECRET,
            "PYTHONPATH": ROOT / "tests",
        }
        self._address = ""
        if self.url.startswith("redis"):
            with self._redis() as redis:
                redis.hset(f"customer:{wallet.CUSTOMER}", "credits", 7)
        else:
            wallet.seed(self.url)

    def contents(self):
        """All rows, and the names of whatever hookdrill has installed."""
        if self.url.startswith("redis"):
            with self._redis() as redis:
                return {key: redis.dump(key) for key in redis.scan_iter()}
        with Database(self.url).session() as session, closing(session.connection):
            rows = {t: sorted(session.run(f"SELECT * FROM {t}").fetchall()) for t in wallet.TABLES}
            names = session.run(_OURS[session.dialect]).fetchall()
        return rows, [name for (name,) in names if name.startswith("hookdrill")]

    @contextmanager
    def running(self, style):
        """Within this, commands go to a receiver that hookdrill has not started."""
        port = free_port()
        with listening(_program(style), port, cwd=self.folder, env={**self.env, "PORT": port}):
            self._address = f"http://127.0.0.1:{port}"
            yield
        self._address = ""

    def command(self, style, checks, *options, front="check"):
        """Options are spelt as for `hookdrill check`. Under pytest they get their prefix."""
        options = ["--provider=stripe", f"--value=customer_id={wallet.CUSTOMER}", *options]
        options += ["--report=report.json"]
        options += [f"--start={shlex.join(_program(style))}"] * (not self._address)
        options += [f"--events={wallet.PAID}"] * all("--events" not in each for each in options)
        url, chosen = f"{self._address}/hook", ["-k", " or ".join(checks)]
        if front == "check":
            return [*HOOKDRILL, "check", url, *options, *chosen]
        options = [o if "junitxml" in o else o.replace("--", "--receiver-", 1) for o in options]
        return [*PYTEST, f"--receiver-url={url}", *options, *chosen]

    def check(self, style, checks, *options, front="check", env=None):
        command = self.command(style, checks, *options, front=front)
        done = run(command, cwd=self.folder, env={**self.env, **(env or {})})
        return self._outcome(done.returncode, done.stdout + done.stderr)

    def interrupt(self, style, ending, *, front, started):
        """Send the signal while the receiver stands still in the middle of its work."""
        checks, found = ["passing-failure", "acts-once"], self.contents()
        with ExitStack() as stack:
            if not started:
                stack.enter_context(self.running(style))
            process = subprocess.Popen(
                self.command(style, checks, f"--scratch-db={self.url}", front=front),
                cwd=self.folder,
                env=environment(**self.env),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
            self._wait_for("stalled")
            assert self.contents() != found
            process.send_signal(ending)
            (self.folder / "go").touch()
            output, _ = process.communicate(timeout=120)
            if not started:
                self._wait_for("done")
        return self._outcome(process.returncode, output)

    def _outcome(self, status, output):
        path = self.folder / "report.json"
        report = json.loads(path.read_text()) if path.exists() else {"checks": []}
        checks = {each["id"]: SimpleNamespace(**each) for each in report["checks"]}
        verdicts = {id: each.verdict for id, each in checks.items()}
        text = " ".join(output.split())  # The terminal wraps its lines.
        return SimpleNamespace(
            status=status, text=text, report=report, checks=checks, verdicts=verdicts
        )

    def _wait_for(self, name):
        deadline = time.monotonic() + 60
        while not (self.folder / name).exists():
            assert time.monotonic() < deadline, f"the receiver never made {name}"
            time.sleep(0.01)

    def _redis(self):
        from redis import Redis

        return Redis.from_url(self.url)


def _program(style):
    return [sys.executable, "-m", "support.wallet", style]
