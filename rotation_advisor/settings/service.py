"""`[kafka]` and `[metrics]`: where the service connects and listens."""

import re
from collections.abc import Mapping
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from rotation_advisor.settings.base import CommaSeparated, Duration, File, Section

TopicRole = Literal["all", "input", "output", "dead_letter", "routed", "state", "pools"]


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("Kafka allows up to 249 letters, digits, dots, hyphens and underscores")
    return name


def is_pattern(name: str) -> bool:
    """Return whether an entry of `input_topics` is a wildcard pattern."""
    return "*" in name or "?" in name


def _name_or_pattern(name: str) -> str:
    _name(re.sub(r"[*?]", "x", name))
    return name


def _topic_configs(table: object, prefix: str = "") -> object:
    """Flatten a table of topic settings into Kafka's dotted keys and string values.

    TOML turns a dotted key into nested tables, and an environment variable writes the dots as
    underscores. Both forms end up as, for example, `segment.ms`.
    """
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, str] = {}
    for part, value in table.items():
        key = f"{prefix}{part}".replace("_", ".")
        if isinstance(nested := _topic_configs(value, f"{key}."), dict):
            flat |= nested
        elif key == "cleanup.policy":
            raise ValueError("cleanup.policy cannot be changed, as the service depends on it")
        elif isinstance(value, str | int | float):
            flat[key] = str(value).lower() if isinstance(value, bool) else str(value)
        else:
            raise ValueError(
                f'give {key} a number, a string, or "broker" to leave it to the broker'
            )
    return flat


def _pairs(value: object) -> object:
    if not isinstance(value, str):
        return value
    return dict(part.strip().partition("=")[::2] for part in value.split(","))


def _extensions(pairs: dict[str, str]) -> dict[str, str]:
    # RFC 7628, section 3.1.
    for key, value in pairs.items():
        if key == "auth" or not (re.fullmatch("[A-Za-z]+", key) and re.fullmatch("[ -~]+", value)):
            raise ValueError('write name=value in ASCII, with a name of letters other than "auth"')
    return pairs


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
_Input = Annotated[str, AfterValidator(_name_or_pattern)]
_Extensions = Annotated[dict[str, str], BeforeValidator(_pairs), AfterValidator(_extensions)]
_Configs = Annotated[dict[str, str], BeforeValidator(_topic_configs)]
_Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"]
_Address = Annotated[str, AfterValidator(_address)]
_Upper = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)
_Distinct = AfterValidator(_distinct)


class KafkaSettings(Section):
    """The cluster, its topics and how to sign in."""

    bootstrap_servers: Annotated[tuple[_Address, ...], CommaSeparated, _Distinct] = (
        "127.0.0.1:9092",
    )
    """Brokers to connect to first."""
    group_id: _Name = Field(default="rotation-advisor", max_length=240)
    """Workers with one `group_id` share the work. It also begins the internal topics' names."""
    input_topics: Annotated[tuple[_Input, ...], CommaSeparated, _Distinct] = ("security-events",)
    """Names, or patterns with `*` and `?`. A new match is read within seconds."""
    output_topic: _Name = "rotation-recommendations"
    """Where advice goes."""
    dead_letter_topic: _Name = "rotation-advisor-rejected"
    """Where the reasons for rejected records go."""
    instance_id: _Name | None = None
    """One per worker, stable across restarts. The host name by default."""

    partitions: int = Field(default=12, ge=1, le=10_000)
    """Of new topics, and so the most workers that can hold credentials. Fixed at first start."""
    replication_factor: int | None = Field(default=None, ge=1, le=100)
    """Of new topics. By default 3, or the number of brokers if less."""
    topic_configs: dict[TopicRole, _Configs] = Field(default_factory=dict)
    """Kafka's settings for the topics, as in `all."segment.ms" = "broker"`.

    The roles are `all`, `input`, `output`, `dead_letter`, `routed`, `state` and `pools`. `"broker"`
    leaves a setting to the broker.
    """
    session_timeout: Duration = timedelta(seconds=15)
    """How long a silent worker keeps its partitions, and a transaction stays open."""
    refresh_interval: Duration = timedelta(seconds=5)
    """How often new evidence reaches the learner."""
    settle_time: Duration = timedelta(seconds=2)
    """How long old events must have stopped arriving before a backfill counts as finished."""

    security_protocol: Annotated[
        Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], _Upper
    ] = "PLAINTEXT"
    """Or `SSL`, `SASL_PLAINTEXT` or `SASL_SSL`."""
    ssl_ca_file: File | None = None
    """The certificate authorities to trust, in PEM. By default, the system's."""
    ssl_cert_file: File | None = None
    """The client's certificate, in PEM, for mutual TLS. It may hold the key too."""
    ssl_key_file: File | None = None
    """The client's key."""
    ssl_key_password: SecretStr | None = None
    """For an encrypted key."""
    ssl_key_password_file: File | None = None
    """Or a file that holds that."""
    sasl_mechanism: Annotated[_Mechanism, _Upper] | None = None
    """`PLAIN`, `SCRAM-SHA-256`, `SCRAM-SHA-512`, `OAUTHBEARER` or `AWS_MSK_IAM`."""
    sasl_username: str | None = None
    """The user; with `oauth_token_url`, the client id."""
    sasl_password: SecretStr | None = None
    """The password; with `OAUTHBEARER`, the token or the client secret."""
    sasl_password_file: File | None = None
    """Or a file that holds that. A token is read anew at every sign-in."""
    sasl_extensions: _Extensions | None = None
    """Sent with an OAuth token: a table, or `name=value,name=value`."""
    oauth_token_url: str | None = None
    """Where to fetch tokens by the client credentials grant, over HTTPS."""
    oauth_scope: str | None = None
    """The scope to ask for."""

    @property
    def routed_topic(self) -> str:
        """The internal topic that carries each event to the worker that holds its subject."""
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

    @property
    def own_topics(self) -> tuple[str, ...]:
        """The topics that the service writes to."""
        return self.output_topic, self.dead_letter_topic, *self.internal_topics

    def is_input(self, topic: str) -> bool:
        """Return whether a topic matches `input_topics`. The service's own topics never do."""
        matches = any(fnmatchcase(topic, entry) for entry in self.input_topics)
        return matches and topic not in self.own_topics

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        names = [*self.input_topics, *self.own_topics]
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
        # Refuse unused credentials: the connection would be less secure than the user expects.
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
        if self.sasl_extensions and self.sasl_mechanism != "OAUTHBEARER":
            raise ValueError("sasl_extensions needs the sasl_mechanism OAUTHBEARER")
        if self.sasl_mechanism == "AWS_MSK_IAM":
            if self.security_protocol != "SASL_SSL":
                raise ValueError("AWS_MSK_IAM needs the security_protocol SASL_SSL")
            if unused := sorted(key for key in given if re.match("sasl_[up]|oauth_", key)):
                raise ValueError(f"AWS_MSK_IAM signs in with AWS credentials; remove {unused[0]}")
            return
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
    """The address to listen on."""
    port: int = Field(default=9464, ge=0, le=65535)
    """With 0 a free one is chosen, and logged."""
