"""`[kafka]` and `[metrics]`: where the service connects and listens."""

import re
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from rotation_advisor.settings.base import CommaSeparated, Duration, File, Section


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("Kafka allows up to 249 letters, digits, dots, hyphens and underscores")
    return name


def _address(address: str) -> str:
    match = re.fullmatch(r"(?:\[[^\]\s]+\]|[^\s:/,\[\]]+)(?::(\d{1,5}))?", address)
    if match is None or not 0 < int(match[1] or 9092) < 2**16:
        raise ValueError('write each server as "host:port"')
    return address


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:
        raise ValueError("name at least one")
    return tuple(dict.fromkeys(names))


_Name = Annotated[str, AfterValidator(_name)]
_Address = Annotated[str, AfterValidator(_address)]
_Upper = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)
_Distinct = AfterValidator(_distinct)


class KafkaSettings(Section):
    """The cluster, its topics and how to sign in."""

    bootstrap_servers: Annotated[tuple[_Address, ...], CommaSeparated, _Distinct] = (
        "127.0.0.1:9092",
    )
    group_id: _Name = Field(default="rotation-advisor", max_length=240)
    """Workers with one `group_id` share the work. It also begins the internal topics' names."""
    input_topics: Annotated[tuple[_Name, ...], CommaSeparated, _Distinct] = ("security-events",)
    output_topic: _Name = "rotation-recommendations"
    dead_letter_topic: _Name = "rotation-advisor-rejected"
    instance_id: _Name | None = None
    """One per worker, stable across restarts. The host name by default."""

    partitions: int = Field(default=12, ge=1, le=10_000)
    """Of the topics that the service creates, and so the most workers that can hold credentials."""
    replication_factor: int | None = Field(default=None, ge=1, le=100)
    """Of the topics that the service creates. By default 3, or the number of brokers if less."""
    session_timeout: Duration = timedelta(seconds=15)
    """How long a silent worker keeps its partitions, and a transaction stays open."""
    refresh_interval: Duration = timedelta(seconds=5)
    """How often new evidence reaches the learner."""
    settle_time: Duration = timedelta(seconds=2)
    """How long old events must have stopped arriving before a backfill counts as finished."""

    security_protocol: Annotated[
        Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], _Upper
    ] = "PLAINTEXT"
    ssl_ca_file: File | None = None
    ssl_cert_file: File | None = None
    ssl_key_file: File | None = None
    ssl_key_password: SecretStr | None = None
    ssl_key_password_file: File | None = None
    sasl_mechanism: (
        Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"], _Upper] | None
    ) = None
    sasl_username: str | None = None
    """With `oauth_token_url`, the client id."""
    sasl_password: SecretStr | None = None
    """With OAUTHBEARER, the token itself, or the client secret for `oauth_token_url`."""
    sasl_password_file: File | None = None
    oauth_token_url: str | None = None
    oauth_scope: str | None = None

    @property
    def routed_topic(self) -> str:
        """The internal topic of events on their way to the worker that holds their subject."""
        return f"{self.group_id}-routed"

    @property
    def state_topic(self) -> str:
        """The internal topic that holds every credential."""
        return f"{self.group_id}-state"

    @property
    def pools_topic(self) -> str:
        """The internal topic that holds life tables and policies."""
        return f"{self.group_id}-pools"

    @property
    def internal_topics(self) -> tuple[str, ...]:
        """The topics that only the service reads and writes."""
        return self.routed_topic, self.state_topic, self.pools_topic

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        names = [*self.input_topics, self.output_topic, self.dead_letter_topic]
        names += self.internal_topics
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the topic {repeated[0]} is given two jobs; rename one")
        if not timedelta(seconds=1) <= self.session_timeout <= timedelta(minutes=5):
            raise ValueError("session_timeout must lie between 1s and 5m")
        if not timedelta(milliseconds=100) <= self.refresh_interval <= timedelta(minutes=5):
            raise ValueError("refresh_interval must lie between 100ms and 5m")
        if self.settle_time > timedelta(minutes=5):
            raise ValueError("settle_time must be at most 5m")
        return self

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        given = {key for key, value in self if value is not None}
        # Credentials that would go unused mean that the connection is not what the user believes.
        for prefix, needed in (("ssl_", "SSL"), ("sasl_", "SASL"), ("oauth_", "SASL")):
            unused = sorted(key for key in given if key.startswith(prefix))
            if unused and needed not in self.security_protocol:
                raise ValueError(f"{unused[0]} needs a security_protocol with {needed} in it")
        for secret in ("ssl_key_password", "sasl_password"):
            if {secret, f"{secret}_file"} <= given:
                raise ValueError(f"give {secret} or {secret}_file, not both")
        if self.ssl_key_file and not self.ssl_cert_file:
            raise ValueError("ssl_key_file needs ssl_cert_file")
        if "SASL" in self.security_protocol:
            self._check_sasl(given)
        return self

    def _check_sasl(self, given: set[str]) -> None:
        if self.sasl_mechanism is None:
            raise ValueError(f"security_protocol {self.security_protocol} needs sasl_mechanism")
        if not {"sasl_password", "sasl_password_file"} & given:
            raise ValueError(f"{self.sasl_mechanism} needs sasl_password or sasl_password_file")
        oauth = self.sasl_mechanism == "OAUTHBEARER"
        if not self.sasl_username and (self.oauth_token_url or not oauth):
            raise ValueError(f"{self.sasl_mechanism} needs sasl_username")
        if self.oauth_token_url is None:
            return
        if not oauth:
            raise ValueError("oauth_token_url needs the sasl_mechanism OAUTHBEARER")
        if not re.match(r"https://|http://(127\.0\.0\.1|localhost)(:\d+)?/", self.oauth_token_url):
            raise ValueError("oauth_token_url must begin with https://, as a secret is sent to it")


class MetricsSettings(Section):
    """Where `/metrics`, `/healthz` and `/readyz` are served."""

    host: str = "127.0.0.1"
    port: int = Field(default=9464, ge=0, le=65535)
