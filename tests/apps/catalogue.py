"""Published Stripe receivers, pinned and unmodified.

To add one, give it a folder and an entry in APPS. The folder holds a launcher, and a package.json
or a requirements.txt. The launcher serves; with the argument `set-up`, it migrates and seeds.
"""

import fcntl
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

from support.node import installed
from support.processes import run

HERE = Path(__file__).parent
CUSTOMER = {"customer_id": "cus_Seeded00000001"}
PRICE = {"price_id": "price_Seeded000000000000000001"}
PRODUCT = {"product_id": "prod_Seeded00000001"}


@dataclass(frozen=True)
class App:
    launcher: str
    path: str
    # What is seeded. The suite gets each as a --value, and the launcher as a variable in capitals.
    values: dict[str, str] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    migrates_as_postgres: bool = False

    def command(self):
        """What starts the app, whose packages are installed first if they are missing."""
        launcher = HERE / self.launcher
        if launcher.suffix == ".py":
            return [str(_python_with(launcher.with_name("requirements.txt"))), str(launcher)]
        installed(launcher.with_name("package.json"))
        return ["node", str(launcher)]

    def environment(self, database):
        seeded = {name.upper(): value for name, value in self.values.items()}
        return {"DATABASE_URL": database, "no_proxy": "127.0.0.1", **seeded, **self.variables}

    def options(self):
        return [f"--value={name}={value}" for name, value in self.values.items()]

    def new_database(self, server):
        """The URL of a migrated and seeded database, for its owner, who is no superuser."""
        database = server.new_database()
        owner = urlsplit(database).username
        with server.admin() as admin:
            if self.migrates_as_postgres:
                admin.execute(f"GRANT postgres TO {owner}")
            _succeed([*self.command(), "set-up"], env=self.environment(database))
            if self.migrates_as_postgres:
                admin.execute(f"REVOKE postgres FROM {owner}")
        return database


# One of its migrations hands a function over to the role `postgres`.
_SYNC_ENGINE = App("stripe_sync_engine/app.cjs", "/webhooks", migrates_as_postgres=True)

APPS = {
    "stripe-sync-engine": _SYNC_ENGINE,
    "stripe-sync-engine-refetching": replace(
        _SYNC_ENGINE, variables={"REVALIDATE": "subscription"}
    ),
    "better-auth": App("better_auth/app.mjs", "/api/auth/stripe/webhook", CUSTOMER | PRICE),
    "drf-stripe-subscription": App(
        "drf_stripe_subscription/app.py", "/stripe/webhook/", CUSTOMER | PRICE | PRODUCT
    ),
}


def _python_with(requirements):
    venv = requirements.with_name(".venv")
    python, stamp = venv / "bin" / "python", venv / ".installed-from"
    with requirements.open("rb") as file:
        # One xdist worker installs while the others wait here.
        fcntl.flock(file, fcntl.LOCK_EX)
        wanted = file.read()
        if not (python.exists() and stamp.exists() and stamp.read_bytes() == wanted):
            _succeed([sys.executable, "-m", "venv", "--clear", venv])
            _succeed([python, "-m", "pip", "install", "--quiet", "-r", requirements])
            stamp.write_bytes(wanted)
    return python


def _succeed(command, **options):
    done = run(command, **options)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout}{done.stderr}"
