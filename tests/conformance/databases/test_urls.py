import os

import pytest

from hookdrill.conformance._databases import StoreError, check_url, secrets_in
from hookdrill.conformance._databases.urls import parse


@pytest.mark.parametrize(
    ("url", "label", "password"),
    [
        ("postgres://u:p%40ss@db:5/app?schema=x", "postgres://db:5/app", "p@ss"),
        ("postgresql+psycopg2://u:a#b/c?d@e@[::1]/app", "postgresql://[::1]/app", "a#b/c?d@e"),
        ("postgresql://db:5/app?user=me@x&password=pw", "postgresql://db:5/app", "pw"),
        ("jdbc:postgresql://db/app?password=p@w", "postgresql://db/app", "p@w"),
        (' "mysql+pymysql://u:pw@db/app?x=a@b"\n', "mysql://db/app", "pw"),
        ("mariadb://u:pw@db/app", "mariadb://db/app", "pw"),
        ("rediss://:pw@db:6380/2", "rediss://db:6380/2", "pw"),
        ("redis://pw@db", "redis://db", "pw"),
    ],
)
def test_server_urls(url, label, password):
    address = parse(url)
    assert (address.label, address.password) == (label, password)
    assert password in secrets_in(url)
    assert str(address.error(f"refused {password}\nmore")) == f"{label}: refused ***"


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("sqlite:///app.db", "app.db"),
        ("sqlite+aiosqlite:////var/a%20b.db?timeout=1", "/var/a b.db"),
        ("sqlite3:db/app.db", "db/app.db"),
        ("file:./dev.db", "dev.db"),
        ("file:///var/app.db", "/var/app.db"),
        ("data/app.db", "data/app.db"),
    ],
)
def test_sqlite_urls(url, path):
    assert parse(url).database == os.path.abspath(path)
    assert secrets_in(url) == []


@pytest.mark.parametrize(
    "url",
    [
        "",
        "sqlite://",
        "sqlite:///:memory:",
        "mongodb://u:hunter2@db/app",
        "hunter2:hunter2@db/app",
        "postgres://u:hunter2/app",
        "postgres://u:hunter2@db:port/app",
        "host=db password=hunter2",
        "mysql://u:hunter2@db",
        "redis://:hunter2@db/name",
    ],
)
def test_bad_urls_are_refused_without_their_password(url):
    with pytest.raises(StoreError) as caught:
        check_url(url)
    assert "hunter2" not in str(caught.value)


def test_a_missing_driver_says_what_to_install(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(StoreError, match="`mysql` extra: pip install 'PyMySQL'"):
        check_url("mariadb://db/app")
