"""Which URLs name one store."""

import pytest

from hookdrill.conformance._databases import place_of


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("sqlite:///app.db", "file:./data/../app.db", True),
        ("postgres://app:a@localhost/shop", "postgresql://reader@127.0.0.1:5432/shop", True),
        ("postgresql://db/shop", "postgresql+psycopg://db/shop?sslmode=disable", True),
        ("mysql://db/shop", "mariadb://db:3306/shop", True),
        ("redis://db", "redis://db:6379/?db=0", True),
        ("sqlite:///app.db", "sqlite:///jobs.db", False),
        ("postgresql://db/shop", "postgresql://db:5433/shop", False),
        ("postgresql://shop@db", "postgresql://jobs@db", False),
        ("postgresql://db/shop?schema=a", "postgresql://db/shop?schema=b", False),
        ("postgresql:///shop?host=/run/a", "postgresql:///shop?host=/run/b", False),
        ("redis://db/0", "redis://db/1", False),
    ],
)
def test_spellings(one, other, same):
    assert (place_of(one) == place_of(other)) is same
