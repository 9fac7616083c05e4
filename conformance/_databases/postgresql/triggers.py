"""Makes a write to PostgreSQL fail or wait.

A trigger is installed once, and steered through sequences, which take no lock and outlive a
rollback: `_until` has the deadline in seconds (negative for a hold, zero when disarmed), `_met`
counts the writes that met it, and `_held` has the process that is being held.
"""

import re
import secrets
from collections.abc import Mapping

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Action, Operation, StoreError
from hookdrill.conformance._databases.postgresql.session import Session, fetch, literal
from hookdrill.conformance._databases.rows import Shape, quoted
from hookdrill.conformance._databases.urls import Address

_SEQUENCES = ("until", "met", "held")
_NOW = "extract(epoch FROM clock_timestamp())::int8"
# The server learns that a client is dead only by writing to it, and the first write succeeds.
# So a held write sends a few messages before it goes on.
_BODY = """
DECLARE
    armed int8 := (SELECT last_value FROM {until});
    give_up timestamptz := clock_timestamp() + interval '{seconds} seconds';
BEGIN
    IF abs(armed) < {now} THEN RETURN NULL; END IF;
    IF nextval({met_name}) > 1 THEN RETURN NULL; END IF;
    IF armed < 0 THEN
        PERFORM setval({held_name}, pg_backend_pid());
        WHILE (SELECT last_value FROM {until}) = armed AND clock_timestamp() < give_up LOOP
            PERFORM pg_sleep(0.005);
        END LOOP;
        FOR i IN 1..4 LOOP
            RAISE INFO 'hookdrill held this write';
            PERFORM pg_sleep(0.02);
        END LOOP;
        PERFORM setval({held_name}, 0);
        RETURN NULL;
    END IF;
    RAISE 'hookdrill made this write fail' USING ERRCODE = '58030';
END
"""
_INSTALLED = f"""
SELECT 'FUNCTION', nspname, proname, pg_has_role(proowner, 'USAGE')
FROM pg_proc JOIN pg_namespace n ON n.oid = pronamespace WHERE proname LIKE '{rows.PREFIX}%'
UNION ALL
SELECT 'SEQUENCE', nspname, relname, pg_has_role(relowner, 'USAGE')
FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind = 'S' AND relname LIKE '{rows.PREFIX}%'
ORDER BY 1
"""
_MAY_INSTALL = """
SELECT has_table_privilege(oid, 'TRIGGER'), has_schema_privilege(relnamespace, 'CREATE')
FROM pg_class WHERE oid = to_regclass({})
"""
_NAME = re.compile(rf"({rows.PREFIX}[0-9a-f]{{12}})_\d+(_[a-z]+)?")


class Faults:
    def __init__(self, address: Address) -> None:
        # The connection bears the run's name, which is how other runs see that it is alive.
        self._run = rows.PREFIX + secrets.token_hex(6)
        self._session = Session(address, self._run, read_only=False)
        self._names: dict[tuple[int, Operation], str] = {}
        self._traps: dict[str, _Trap] = {}
        self._count = 0

    def problem(self, shapes: Mapping[str, Shape]) -> str:
        with self._session.use() as db:
            for name, shape in shapes.items():
                for on_table, on_schema in fetch(db, _MAY_INSTALL.format(literal(shape.sql))):
                    if not on_table:
                        return f"this role lacks the TRIGGER right on {name!r}."
                    if not on_schema:
                        return f"this role lacks the CREATE right on the schema of {name!r}."
        return ""

    def sweep(self) -> None:
        self._remove(own=False)

    def arm(self, shape: Shape, operation: Operation, action: Action, ahead: float) -> "_Trap":
        name = self._install(shape, operation)
        if name in self._traps:
            self._traps[name].disarm()
        trap = self._traps[name] = _Trap(self._session, name)
        sign = -1 if action == "hold" else 1
        with self._session.use() as db:
            fetch(db, f"SELECT setval({literal(name + '_met')}, 0)")
            until = f"{sign} * ({_NOW} + {rows.ARMED_SECONDS})"
            fetch(db, f"SELECT setval({literal(name + '_until')}, {until})")
        return trap

    def close(self) -> None:
        self._session.close()  # It may have been interrupted half-way.
        try:
            if self._count:
                for trap in self._traps.values():
                    trap.disarm()
                self._remove(own=True)
                self._count = 0
        except StoreError as error:
            raise StoreError(f"the disarmed triggers {self._run}_* are left: {error}") from None
        finally:
            self._session.close()

    def _install(self, shape: Shape, operation: Operation) -> str:
        with self._session.use() as db:
            oid = fetch(db, f"SELECT {literal(shape.sql)}::regclass::oid")[0][0]
            if (oid, operation) in self._names:
                return self._names[oid, operation]
            self._count += 1
            trigger = f"{self._run}_{self._count}"
            name = f"{shape.schema}.{trigger}"
            body = _BODY.format(
                until=f"{name}_until",
                met_name=literal(f"{name}_met"),
                held_name=literal(f"{name}_held"),
                now=_NOW,
                seconds=rows.HOLD_SECONDS,
            )
            statements = [
                *(f"CREATE SEQUENCE {name}_{s} MINVALUE {-(2**62)} START 0" for s in _SEQUENCES),
                # It runs with our rights, since the app's role has none on the sequences.
                f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER"
                f" SET search_path = pg_catalog, pg_temp AS {literal(body)}",
                f"CREATE TRIGGER {trigger} AFTER {operation} ON {shape.sql}"
                f" FOR EACH ROW EXECUTE FUNCTION {name}()",
                f"REVOKE ALL ON FUNCTION {name}() FROM PUBLIC",
            ]
            fetch(db, "; ".join(statements))
        self._names[oid, operation] = name
        return name

    def _remove(self, *, own: bool) -> None:
        with self._session.use() as db:
            installed = fetch(db, _INSTALLED)
            alive = {name for (name,) in fetch(db, "SELECT application_name FROM pg_stat_activity")}
            for kind, schema, name, may_drop in installed:
                match = _NAME.fullmatch(name)
                if match and may_drop and (match[1] == self._run if own else match[1] not in alive):
                    fetch(db, f"DROP {kind} IF EXISTS {quoted(schema)}.{name} CASCADE")


class _Trap:
    def __init__(self, session: Session, name: str) -> None:
        self._session, self._name = session, name
        self._sprung = self._disarmed = False

    def sprung(self) -> bool:
        if not self._sprung and not self._disarmed:
            self._sprung = self._ask(f"SELECT last_value > 0 FROM {self._name}_met")
        return self._sprung

    def disarm(self) -> None:
        if self._disarmed:
            return
        self._ask(f"SELECT setval({literal(self._name + '_until')}, 0)")
        free = f"SELECT last_value NOT IN (SELECT pid FROM pg_stat_activity) FROM {self._name}_held"
        # A write that was cancelled while held never reports back, so the wait is bounded.
        rows.wait_until(lambda: self._ask(free), 1)
        self._ask(f"SELECT setval({literal(self._name + '_held')}, 0)")
        self.sprung()
        self._disarmed = True

    def _ask(self, query: str) -> bool:
        with self._session.use() as db:
            return bool(fetch(db, query)[0][0])
