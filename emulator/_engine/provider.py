"""One provider within one sandbox: its rules and its subscriptions."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from random import Random
from typing import Any

from hookdrill.emulator._core import EmulatorError, limits
from hookdrill.emulator._dispatch import Timeline, after
from hookdrill.emulator._engine.courier import Courier
from hookdrill.emulator._engine.policy import DeliveryPolicy
from hookdrill.emulator._engine.services import Services
from hookdrill.emulator._engine.standing_in import StandingIn
from hookdrill.emulator._net import url_problem
from hookdrill.emulator._storage import Email, ProviderState, Status, Subscription
from hookdrill.schemas import Contract, HookdrillError
from hookdrill.schemas._contract import is_open
from hookdrill.schemas._generation import Draw, generator_of, pinned
from hookdrill.schemas._signing import scheme_of

# These describe the connection or the message's length, which the transport must have to itself.
_FRAMING = {"connection", "content-length", "expect", "te", "transfer-encoding", "upgrade"}
# So many ids in a row are all taken only if the template has next to none left.
_ID_DRAWS = 100


def matches(pattern: str, event_type: str) -> bool:
    return event_type.startswith(pattern[:-1]) if pattern.endswith("*") else pattern == event_type


class Provider:
    """`timeline` and `sandbox_key` are its sandbox's. Without a `seed`, ids are unpredictable."""

    def __init__(
        self,
        services: Services,
        contract: Contract,
        key: int,
        state: ProviderState,
        *,
        timeline: Timeline,
        sandbox_key: int,
        seed: str | None,
    ) -> None:
        self.services = services
        self.timeline = timeline
        self.key = key
        self.name = contract.name
        self.store = services.store
        self.policy = services.policies.get(contract.name) or DeliveryPolicy()
        self.couriers: dict[str, Courier] = {}
        self.random = Random(seed)
        self._sandbox_key = sandbox_key
        self._settings = services.settings
        self._base = contract
        self._overrides = state.get("rules", {})
        self._secrets = state.get("secrets", {})
        self.secrets = {**self._settings.secrets.get(self.name, {}), **self._secrets}
        self.contract = contract.with_rules(self._overrides)
        self.values = pinned(contract, self._settings.values.get(self.name, {}))
        self.standing_in = StandingIn(
            contract,
            self.store,
            key,
            files=services.stubs.get(self.name, ()),
            added=state.get("stubs", ()),
            values=self.values,
            seed=seed,
        )

    def now(self) -> float:
        return self.timeline.clock.now()

    def reading(self) -> AbstractContextManager[None]:
        return self.services.reading(self.timeline)

    def changing(self) -> AbstractContextManager[None]:
        return self.services.changing(self.timeline)

    @property
    def public_only(self) -> bool:
        return self._settings.strict_urls and self.contract["subscription.public_only"]

    def draw(self, values: Mapping[str, Any] | None = None) -> Draw:
        """With the config's pinned values, and these over them."""
        return Draw(self.random, self.random, self.now(), {**self.values, **(values or {})})

    def save(self) -> None:
        state: ProviderState = {"rules": self._overrides, "secrets": self._secrets}
        if stubs := self.standing_in.added:
            state["stubs"] = stubs
        self.store.save_scope(self.key, self._sandbox_key, self.name, state)

    def override(self, rules: Mapping[str, Any]) -> None:
        contract = self.contract.with_rules(rules)
        with self.changing():
            self.contract = contract
            self._overrides = {
                key: rule.value
                for key, rule in contract.rules.items()
                if rule is not self._base.rules[key]
            }
            self.save()

    def store_secret(self, name: str, value: str) -> None:
        with self.changing():
            if name not in self._secrets and len(self._secrets) >= limits.SECRETS:
                raise EmulatorError(f"a provider keeps at most {limits.SECRETS} secrets", 409)
            self._secrets[name] = self.secrets[name] = value
            self.save()

    def subscriptions(self) -> list[Subscription]:
        with self.store.lock:
            return [courier.subscription for courier in self.couriers.values()]

    def subscription(self, subscription_id: str) -> Subscription:
        if courier := self.couriers.get(subscription_id):
            return courier.subscription
        raise EmulatorError(f"{self.contract.title} has no subscription {subscription_id!r}", 404)

    def subscribe(
        self,
        url: str,
        *,
        events: Sequence[str] | None = None,
        secret: str | None = None,
        mode: str | None = None,
        headers: Mapping[str, str] | None = None,
        form: bool = False,
        status: Status = "active",
        details: Mapping[str, Any] | None = None,
        id: str | None = None,
        declared: dict[str, Any] | None = None,
    ) -> Subscription:
        given = {"url": url, "events": events, "mode": mode, "headers": headers or {}, "form": form}
        fields = self._checked(given if secret is None else {**given, "secret": secret})
        with self.changing():
            if len(self.couriers) >= limits.SUBSCRIPTIONS:
                limit = limits.SUBSCRIPTIONS
                raise EmulatorError(f"a provider takes at most {limit} subscriptions", 409)
            if id in self.couriers:
                raise EmulatorError(f"id: {id!r} is taken", 409)
            now = self.now()
            subscription = Subscription(
                key=self.store.new_key(),
                id=id or self._new_id(),
                secret=fields.pop("secret", None)
                or self._from_template("subscription.secret_template"),
                created_at=now,
                updated_at=now,
                status=status,
                details=dict(details or {}),
                declared=declared,
                **fields,
            )
            self.store.save_subscription(self.key, subscription)
            self.adopt(subscription)
        return subscription

    def adopt(self, subscription: Subscription) -> Courier:
        """Take on a subscription that is stored already."""
        courier = self.couriers[subscription.id] = Courier(self, subscription)
        return courier

    def update(self, subscription_id: str, **changes: Any) -> Subscription:
        """Set fields of a subscription. One that stops being active loses what is pending."""
        changes = self._checked(changes)
        with self.changing():
            subscription = self.subscription(subscription_id)
            status: Status | None = changes.get("status")
            if status == "active":
                changes.update(failures=0, failing_since=None)
            elif status:
                self.couriers[subscription_id].cancel()
            vars(subscription).update(changes, updated_at=self.now())
            self.store.save_subscription(self.key, subscription)
            if status == "deleted":
                del self.couriers[subscription_id]
        return subscription

    def rotate(self, subscription_id: str, secret: str | None = None) -> Subscription:
        with self.changing():
            subscription, now = self.subscription(subscription_id), self.now()
            secret = secret or self._from_template("subscription.secret_template")
            ends = {subscription.secret: after(now, self.contract["signature.overlap"])}
            ends.update(subscription.old_secrets)
            old = {each: end for each, end in ends.items() if end > now and each != secret}
            return self.update(subscription_id, secret=secret, old_secrets=old)

    def auto_disable(self, subscription: Subscription, reason: str) -> None:
        self.update(subscription.id, status="auto_disabled")
        if self.contract["disable.email"]:
            title = self.contract.title
            email: Email = {
                "provider": self.name,
                "subscription_id": subscription.id,
                "at": self.now(),
                "to": "admins@example.com",
                "subject": f"{title} has disabled your webhook endpoint",
                "body": f"{title} has stopped sending events to {subscription.url} after "
                f"{reason}. Mend the endpoint, enable it again and redeliver what it missed.",
            }
            self.store.add_email(self._sandbox_key, email)

    def _from_template(self, rule: str) -> str:
        return generator_of(self.contract).shaped(rule, self.draw())

    def _new_id(self) -> str:
        for _ in range(_ID_DRAWS):
            if (drawn := self._from_template("subscription.id_template")) not in self.couriers:
                return drawn
        raise EmulatorError("subscription.id_template gives no more new ids", 409)

    def _checked(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        checks: dict[str, Callable[[Any], Any]] = {
            "url": self._url,
            "events": self._events,
            "secret": self._secret,
            "mode": self.checked_mode,
            "headers": _headers,
            "form": self._form,
        }
        return {name: checks[name](v) if name in checks else v for name, v in fields.items()}

    def _url(self, url: str) -> str:
        https_only = self._settings.strict_urls and self.contract["subscription.https_only"]
        if problem := url_problem(url, https_only=https_only, public_only=self.public_only):
            raise HookdrillError(problem)
        return url

    def _secret(self, secret: str) -> str:
        if not scheme_of(self.contract).derive_key(secret):
            raise HookdrillError("the secret must not be empty")
        return secret

    def _form(self, form: bool) -> bool:
        if form and not self.contract["delivery.form_field"]:
            raise HookdrillError(f"form: {self.contract.title} sends only JSON")
        return form

    def checked_mode(self, mode: str | None) -> str | None:
        return generator_of(self.contract)._mode(mode)

    def _events(self, patterns: Sequence[str] | None) -> list[str]:
        contract = self.contract
        for pattern in patterns or ():
            if pattern == "*":
                continue
            if not pattern.endswith(".*"):
                contract.event_type(pattern)
            elif contract["subscription.filter"] == "exact":
                raise HookdrillError(f"{contract.title} takes no wildcards such as {pattern!r}")
            elif not is_open(contract) and not any(matches(pattern, n) for n in contract.events):
                raise HookdrillError(f"{pattern!r} matches no event type of {contract.title}")
        if patterns is None or contract["subscription.filter"] == "none":
            return ["*"]
        return list(dict.fromkeys(patterns))


def _headers(headers: Mapping[str, str]) -> dict[str, str]:
    for name in headers:
        if name.lower() in _FRAMING:
            raise HookdrillError(f"the header {name} cannot be set")
    return dict(headers)
