"""Turn the security settings into the client's options. Files are read anew at each call."""

import base64
import json
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
from functools import cache
from pathlib import Path
from typing import Any

from kafka.net.sasl.oauth import AbstractTokenProvider
from pydantic import SecretStr

from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.service.kafka.types import InterruptedKafkaError
from rotation_advisor.settings.service import KafkaSettings

_TOKEN_SECONDS = 10
_TOKEN_BYTES = 2**20


def security_options(settings: KafkaSettings) -> dict[str, Any]:
    """Return the options for TLS and SASL, or raise `SettingsError` naming the unusable one."""
    options: dict[str, Any] = {"security_protocol": settings.security_protocol}
    if "SSL" in settings.security_protocol:
        options["ssl_context"] = _tls(settings)
    options["sasl_mechanism"] = settings.sasl_mechanism
    if settings.sasl_mechanism == "AWS_MSK_IAM":
        _check_aws()
    elif settings.sasl_mechanism is not None:
        password = _password(settings)
        if settings.sasl_mechanism == "OAUTHBEARER":
            options["sasl_oauth_token_provider"] = Tokens(settings)
        else:
            options["sasl_plain_username"] = settings.sasl_username
            options["sasl_plain_password"] = password
    return options


@cache
def _check_aws() -> None:
    """Name what an IAM login lacks, which the client reports as a broker that does not answer."""
    about = "kafka.sasl_mechanism AWS_MSK_IAM"
    try:
        from botocore.exceptions import BotoCoreError, ClientError
        from botocore.session import Session
    except ImportError:
        raise SettingsError(f"{about} needs botocore; install rotation-advisor[msk]") from None
    try:
        session = Session()
        if not session.get_config_variable("region"):
            raise SettingsError(f"{about} needs the cluster's region; set AWS_DEFAULT_REGION")
        if (credentials := session.get_credentials()) is None:
            raise SettingsError(
                f"{about} found no AWS credentials; give the worker a role, or set AWS_PROFILE"
            )
        credentials.get_frozen_credentials()
    except (BotoCoreError, ClientError) as error:
        raise SettingsError(f"{about} cannot get AWS credentials: {error}") from None


def _password(settings: KafkaSettings) -> str:
    return _secret("sasl_password", settings.sasl_password, settings.sasl_password_file)


def _secret(name: str, value: SecretStr | None, file: Path | None) -> str:
    if file is None:
        return "" if value is None else value.get_secret_value()
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise SettingsError(f"kafka.{name}_file: cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"kafka.{name}_file: {file} is not UTF-8 text") from None


def _tls(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file)
    except OSError as error:
        raise SettingsError(
            f"kafka.ssl_ca_file: cannot load PEM certificates from {settings.ssl_ca_file}: {error}"
        ) from None
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if settings.ssl_cert_file is not None:
        # Even an empty password keeps OpenSSL from prompting on the terminal.
        password = _secret(
            "ssl_key_password", settings.ssl_key_password, settings.ssl_key_password_file
        )
        try:
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file, password)
        except OSError as error:
            raise SettingsError(
                f"kafka.ssl_cert_file: cannot load {settings.ssl_cert_file} with its key: {error}; "
                "check that both are PEM files that belong together, and ssl_key_password"
            ) from None
    return context


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Keeps the client secret from following a redirect to another host."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """OAuth tokens: given, read from a file, or fetched by the client credentials grant."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._token = ""
        self._renew_at = float("-inf")

    def token(self) -> str:
        """Return a token. The client asks at every connection and re-authentication."""
        if self._settings.oauth_token_url is None:
            return _password(self._settings)
        if time.monotonic() >= self._renew_at:
            self._token, lifetime = self._fetch(self._settings.oauth_token_url)
            self._renew_at = time.monotonic() + lifetime / 2
        return self._token

    def extensions(self) -> dict[str, str]:
        """Return what is sent along with the token."""
        return dict(self._settings.sasl_extensions or {})

    def _fetch(self, url: str) -> tuple[str, float]:
        form = {"grant_type": "client_credentials"}
        if self._settings.oauth_scope:
            form["scope"] = self._settings.oauth_scope
        # RFC 6749, section 2.3.1: each half is form-encoded before they are joined.
        halves = (self._settings.sasl_username or "", _password(self._settings))
        basic = base64.b64encode(":".join(map(urllib.parse.quote_plus, halves)).encode()).decode()
        request = urllib.request.Request(  # noqa: S310 - the settings allow only HTTP schemes
            url, urllib.parse.urlencode(form).encode(), {"Authorization": f"Basic {basic}"}
        )
        opener = urllib.request.build_opener(_NoRedirects)
        try:
            with opener.open(request, timeout=_TOKEN_SECONDS) as reply:
                answer = json.loads(reply.read(_TOKEN_BYTES))
            return str(answer["access_token"]), float(answer.get("expires_in", 60))
        except urllib.error.HTTPError as error:
            passing = error.code >= 500 or error.code == 429
            raise (InterruptedKafkaError if passing else AdvisorError)(
                f"kafka.oauth_token_url answered with HTTP {error.code}; check it, sasl_username "
                "(the client id), sasl_password (the client secret) and oauth_scope"
            ) from None
        except OSError as error:
            raise InterruptedKafkaError(f"cannot reach kafka.oauth_token_url: {error}") from None
        except (ValueError, KeyError, TypeError):
            raise AdvisorError("kafka.oauth_token_url did not answer with a token") from None
