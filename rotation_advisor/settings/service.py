"""`[kafka]` and `[metrics]`: where the service connects and listens."""

from typing import Annotated

from pydantic import Field

from rotation_advisor.settings.base import CommaSeparated, Section


class KafkaSettings(Section):
    """The cluster and its topics."""

    bootstrap_servers: Annotated[tuple[str, ...], CommaSeparated] = ("127.0.0.1:9092",)
    group_id: str = "rotation-advisor"
    input_topics: Annotated[tuple[str, ...], CommaSeparated] = ("security-events",)
    output_topic: str = "rotation-recommendations"
    dead_letter_topic: str = "rotation-advisor-rejected"
    instance_id: str | None = None


class MetricsSettings(Section):
    """Where `/metrics`, `/healthz` and `/readyz` are served."""

    host: str = "127.0.0.1"
    port: int = Field(default=9464, ge=0, le=65535)
