"""Makes a write to MySQL or MariaDB fail or wait.

A trigger is installed once, and steered through named locks. They outlive a rollback, and end
with our connection, so what a killed run leaves is inert at once.

While we hold `_armed`, a write takes `_met` and waits. A thread sees that, and gives up `_armed`
for good. The write then fails, or, if we hold `_hold`, waits for that too.
"""

import re
import secrets
import threading
from collections.abc import Mapping
from contextlib import suppress

from pymysql.constants import ER

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Action, Operation, StoreError
from hookdrill.conformance._databases.mysql.session import Failed, Overtaken, Session
from hookdrill.conformance._databases.rows import Shape
from hookdrill.conformance._databases.urls import Address

# 1030 is the storage engine's error, which no driver takes for a broken constraint.
_BODY = """
BEGIN
    DECLARE held, goes_on INT DEFAULT 0;
    IF IS_USED_LOCK('{name}_armed') IS NOT NULL{condition} THEN
        IF GET_LOCK('{name}_met', 0) THEN
            IF IS_USED_LOCK('{name}_armed') IS NULL THEN
                SET goes_on = 1;
            ELSE
                SET held = IS_USED_LOCK('{name}_hold') IS NOT NULL;
                IF GET_LOCK('{name}_armed', 2) THEN DO RELEASE_LOCK('{name}_armed'); END IF;
                IF held THEN
                    SET goes_on = GET_LOCK('{name}_hold', {seconds});
                    DO RELEASE_LOCK('{name}_hold');
                END IF;
            END IF;
            DO RELEASE_LOCK('{name}_met');
            IF goes_on IS NOT TRUE THEN
                SIGNAL SQLSTATE 'HY000'
                SET MYSQL_ERRNO = 1030, MESSAGE_TEXT = 'hookdrill made this write fail';
            END IF;
        END IF;
    END IF;
END
"""
_INSTALLED = (
    "SELECT trigger_name FROM information_schema.triggers"
    f" WHERE trigger_schema = DATABASE() AND trigger_name LIKE '{rows.PREFIX}%'"
)
_ENGINES = (
    "SELECT table_name FROM information_schema.tables JOIN information_schema.engines"
    " USING (engine) WHERE table_schema = DATABASE() AND transactions = 'YES'"
)
_NAME = re.compile(rf"({rows.PREFIX}[0-9a-f]{{12}})_\d+(_[a-z]+)?")
_NEEDS_SUPER = 1419
_POLL_SECONDS = 0.005
# A write that waits for a lock checks once a second whether its client is still there.
_NOTICE_SECONDS = 1.3


class Faults:
    def __init__(self, address: Address) -> None:
        self._run = rows.PREFIX + secrets.token_hex(6)
        # Other runs see by this lock that we are alive.
        self._session = Session(address, f"DO GET_LOCK('{self._run}', 0)")
        self._address = address
        self._names: dict[tuple[str, Operation], str] = {}
        self._traps: dict[str, _Trap] = {}
        self._count = 0

    def problem(self, shapes: Mapping[str, Shape]) -> str:
        if not self._refusal(self._run):
            return ""  # It may do so on any table, even on one that does not exist.
        for name, shape in shapes.items():
            if (code := self._refusal(shape.sql)) == _NEEDS_SUPER:
                return (
                    "with binary logging, triggers need SUPER or log_bin_trust_function_creators."
                )
            if code:
                return f"this user lacks the TRIGGER right on {name!r}."
        return "" if shapes else "this user may not create triggers."

    def sweep(self) -> None:
        for name, run in self._installed().items():
            if self._session.fetch(f"SELECT IS_FREE_LOCK('{run}')")[0][0]:
                self._session.fetch(f"DROP TRIGGER IF EXISTS {name}")

    def arm(self, shape: Shape, operation: Operation, action: Action, ahead: float) -> "_Trap":
        name = self._names.get((shape.sql, operation))
        if name is None or name not in self._installed():
            name = self._names[shape.sql, operation] = self._install(shape, operation)
        if name in self._traps:
            self._traps[name].disarm()
        trap = self._traps[name] = _Trap(Session(self._address, "DO 0"), name)
        trap.arm(action)
        return trap

    def close(self) -> None:
        self._session.close()  # It may have been interrupted half-way.
        try:
            for trap in self._traps.values():
                with suppress(StoreError):  # Its locks end with its connection in any case.
                    trap.disarm()
            for name, run in self._installed().items() if self._count else ():
                if run == self._run:
                    self._session.fetch(f"DROP TRIGGER IF EXISTS {name}")
            self._count = 0
        except StoreError as error:
            raise StoreError(f"the disarmed triggers {self._run}_* are left: {error}") from None
        finally:
            self._session.close()

    def _refusal(self, table: str) -> object:
        """Ask for a trigger on a column that is not there. The server checks the rights first."""
        body = f"FOR EACH ROW SET NEW.{self._run} = 0"
        try:
            with suppress(Overtaken):
                self._session.fetch(f"CREATE TRIGGER {self._run}_0 BEFORE INSERT ON {table} {body}")
        except Failed as error:
            if error.code not in (ER.TABLEACCESS_DENIED_ERROR, _NEEDS_SUPER):
                raise
            return error.code
        return None

    def _installed(self) -> dict[str, str]:
        """Each trigger, with the run that made it."""
        matches = (_NAME.fullmatch(name) for (name,) in self._session.fetch(_INSTALLED))
        return {match[0]: match[1] for match in matches if match}

    def _install(self, shape: Shape, operation: Operation) -> str:
        self._count += 1
        name = f"{self._run}_{self._count}"
        # AFTER spares writes that come to nothing, but only a transactional table can undo one.
        can_undo = (shape.table.name,) in self._session.fetch(_ENGINES)
        body = _BODY.format(name=name, seconds=rows.HOLD_SECONDS, condition="")
        each = f"ON {shape.sql} FOR EACH ROW"
        when = "AFTER" if can_undo else "BEFORE"
        self._session.fetch(f"CREATE TRIGGER {name} {when} {operation} {each} {body}")
        if operation == "update" and can_undo and shape.table.unique:
            # REPLACE changes a row too, but as a delete and an insert within one statement.
            body = _BODY.format(
                name=name, seconds=rows.HOLD_SECONDS, condition=f" AND @{name} = NOW(6)"
            )
            note = f"SET @{name} = NOW(6)"
            self._session.fetch(f"CREATE TRIGGER {name}_note AFTER DELETE {each} {note}")
            self._session.fetch(f"CREATE TRIGGER {name}_replace AFTER INSERT {each} {body}")
        return name


class _Trap:
    def __init__(self, session: Session, name: str) -> None:
        self._session, self._name = session, name
        self._sprung = self._holds = self._disarmed = False
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="hookdrill-trap", daemon=True)

    def arm(self, action: Action) -> None:
        self._holds = action == "hold"
        for lock in ("hold", "armed") if self._holds else ("armed",):
            if not self._session.fetch(f"SELECT GET_LOCK('{self._name}_{lock}', 2)")[0][0]:
                raise StoreError(rows.LOCKED)
        self._thread.start()

    def sprung(self) -> bool:
        return self._sprung

    def disarm(self) -> None:
        if self._disarmed:
            return
        self._stop.set()
        try:
            if self._thread.is_alive():
                self._thread.join()
            self._session.fetch(f"DO RELEASE_LOCK('{self._name}_armed')")
            if self._sprung and self._holds:
                rows.wait_until(lambda: not self._is_met(), _NOTICE_SECONDS)
            self._session.fetch(f"DO RELEASE_LOCK('{self._name}_hold')")
            rows.wait_until(lambda: not self._is_met(), 1)
        finally:
            self._session.close()
        self._disarmed = True

    def _is_met(self) -> bool:
        return not self._session.fetch(f"SELECT IS_FREE_LOCK('{self._name}_met')")[0][0]

    def _watch(self) -> None:
        # A broken connection has lost its locks, and that disarms the trigger.
        with suppress(StoreError):
            while not self._sprung:
                stopping = self._stop.wait(_POLL_SECONDS)
                self._sprung = self._is_met()
                if stopping:
                    break
            self._session.fetch(f"DO RELEASE_LOCK('{self._name}_armed')")
