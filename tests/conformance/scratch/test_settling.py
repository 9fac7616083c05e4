"""`--db-work` and `--db-ignore` settle what a name alone leaves open."""

import re

import pytest

ONCE = "duplicates/acts-once"


def test_each_option_that_the_message_offers_settles_it(wallet):
    def check(*options):
        return wallet.check("counts-each-copy", [ONCE], "--scratch-db=app.db", *options)

    unsure = check()
    assert unsure.verdicts == {ONCE: "unverified"}, unsure.text
    ignore, work = re.findall(r"give (--db-\w+ [\w.]+)", unsure.checks[ONCE].message)
    assert (ignore, work) == ("--db-ignore customers.attempts", "--db-work customers.attempts")
    ignored = check(*ignore.split())
    assert (ignored.status, ignored.verdicts) == (0, {ONCE: "pass"}), ignored.text
    assert "Set aside: `customers.attempts` is named by --db-ignore." in ignored.report["model"]
    counted = check(*work.split())
    assert (counted.status, counted.verdicts) == (1, {ONCE: "fail"}), counted.text
    assert "`customers.attempts`" in counted.checks[ONCE].message


def test_a_wrong_name_is_an_error_that_offers_the_right_one(wallet):
    found = wallet.contents()
    done = wallet.check("sound", [ONCE], "--scratch-db=app.db", "--db-work=customers.atempts")
    assert (done.status, done.verdicts) == (1, {ONCE: "unverified"})
    said = "--db-work: no table or column is 'customers.atempts'. Did you mean 'customers.attempts'"
    assert said in done.text
    assert "probe" not in done.text
    assert wallet.contents() == found


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--db-work=notes"], "need --db or --scratch-db"),
        (["--db=app.db", "--db-work=notes", "--db-ignore=notes"], "'notes' is given to both"),
    ],
)
def test_options_that_cannot_work_are_refused(wallet, options, says):
    done = wallet.check("sound", [ONCE], *options)
    assert (done.status, says in done.text) == (2, True), done.text
