"""Runs `hookdrill check` on a published app, with a PostgreSQL server of its own.

    python tests/apps/check.py better-auth -k duplicates -v

Further options go to `hookdrill check`, with {db} standing for the database's URL. Unless one of
them holds {db}, the database is given as --scratch-db.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from apps.catalogue import APPS
from support.processes import HOOKDRILL, environment
from support.servers import postgresql


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("name", choices=APPS)
    parser.add_argument(
        "--print", action="store_true", help="only print the command; keep the database until Enter"
    )
    chosen, options = parser.parse_known_args()
    if not any("{db}" in option for option in options):
        options.append("--scratch-db={db}")
    app = APPS[chosen.name]
    with postgresql() as server:
        database = app.new_database(server)
        variables = app.environment(database)
        command = [*HOOKDRILL, "check", app.path, "--provider=stripe", *app.options()]
        command += [f"--start={shlex.join(app.command())}"]
        command += [option.replace("{db}", database) for option in options]
        assignments = [f"{name}={value}" for name, value in variables.items()]
        print(shlex.join(["env", *assignments, *command]), flush=True)
        if chosen.print:
            sys.stdin.readline()
            return 0
        return subprocess.run(command, env=environment(**variables)).returncode


if __name__ == "__main__":
    sys.exit(main())
