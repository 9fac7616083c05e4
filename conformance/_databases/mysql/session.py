"""A connection to MySQL or MariaDB that is made anew after any mishap."""

import ssl
from contextlib import suppress
from typing import Any

import pymysql
from pymysql.constants import ER, FIELD_TYPE

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import StoreError
from hookdrill.conformance._databases.urls import Address

# Times stay as the server spells them.
_TIMES = (FIELD_TYPE.DATE, FIELD_TYPE.DATETIME, FIELD_TYPE.TIME, FIELD_TYPE.TIMESTAMP)
_SETTINGS = (
    "SET SESSION lock_wait_timeout = {}, time_zone = '+00:00', sql_mode = '',"
    " wait_timeout = 86400, sql_select_limit = 18446744073709551615"
)


class Overtaken(StoreError):
    """A migration has changed a table since it was last described."""


class Failed(StoreError):
    """A statement failed, with this error number."""

    def __init__(self, message: str, code: object) -> None:
        super().__init__(message)
        self.code = code


class Session:
    def __init__(self, address: Address, first: str) -> None:
        self._address, self._first = address, first
        self._db: Any = None

    def fetch(self, query: str) -> list[rows.Cells]:
        """No query has parameters, so a `%` in a name needs no care."""
        try:
            if self._db is None:
                self._db = _connect(self._address)
                self._db.query(_SETTINGS.format(rows.LOCK_SECONDS))
                self._db.query(self._first)
            cursor = self._db.cursor()
            cursor.execute(query)
            return list(cursor.fetchall())
        except pymysql.MySQLError as error:
            code = error.args[0] if error.args else 0
            # A refused statement leaves the connection sound. Codes from 2000 are the client's.
            if not isinstance(code, int) or not 1000 <= code < 2000:
                self.close()
            if code in (ER.NO_SUCH_TABLE, ER.BAD_FIELD_ERROR, ER.TABLE_DEF_CHANGED):
                raise Overtaken(error.args[-1]) from None
            message = error.args[-1] if error.args else ""
            message = rows.LOCKED if code == ER.LOCK_WAIT_TIMEOUT else message
            raise Failed(message or "the connection broke.", code) from None
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        db, self._db = self._db, None
        if db:
            with suppress(pymysql.MySQLError):
                db.close()


def quoted(name: str) -> str:
    return rows.quoted(name, "`")


def _connect(address: Address) -> Any:
    options = {name.lower().replace("-", "_"): value for name, value in address.options.items()}
    conversions = {k: v for k, v in pymysql.converters.conversions.items() if k not in _TIMES}
    return pymysql.connect(
        host=address.host or "localhost",
        port=address.port or 3306,
        unix_socket=options.get("unix_socket") or options.get("socket"),
        user=address.user or None,
        password=address.password.encode(),
        database=address.database,
        charset="utf8mb4",
        conv=conversions,
        autocommit=True,
        connect_timeout=10,
        read_timeout=60,
        ssl=_tls(options),
    )


def _tls(options: dict[str, str]) -> ssl.SSLContext | None:
    mode = (options.get("ssl_mode") or options.get("sslmode") or options.get("ssl") or "").lower()
    authority = options.get("ssl_ca") or options.get("sslca")
    if mode in ("", "false", "0", "disabled", "preferred") and not (
        authority or "sslaccept" in options
    ):
        return None
    context = ssl.create_default_context(cafile=authority)
    # These are the meanings that MySQL's own client gives to its modes.
    if mode in ("required", "verify_ca"):
        context.check_hostname = False
    if mode == "required" and not authority:
        context.verify_mode = ssl.CERT_NONE
    if "ssl_cert" in options:
        context.load_cert_chain(options["ssl_cert"], options.get("ssl_key"))
    return context
