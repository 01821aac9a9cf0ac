"""TLS, SASL and ACLs on a broker that enforces them."""

import base64
import http.server
import json
import os
import sys
import threading
import time
from contextlib import ExitStack

import pytest
import trustme
from botocore.auth import SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from cryptography.hazmat.primitives import serialization
from kafka import KafkaAdminClient
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
    UserScramCredentialUpsertion,
)

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.client import auth
from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.settings import Settings, load_settings
from tests.service.kafka.client.sign_in_front import sign_in_front
from tests.service.kafka.harness import Deployment, eventually
from tests.service.kafka.world import World
from tools.kafka.broker import Broker

PASSWORD = "correct horse, battery=staple"
MODULES = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    for name, issued in {
        "broker": authority.issue_cert("127.0.0.1"),
        "client": authority.issue_cert("advisor.example", common_name="advisor"),
    }.items():
        key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
        pkcs8 = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        (folder / f"{name}.pem").write_bytes(pkcs8 + issued.cert_chain_pems[0].bytes())
    (folder / "password").write_text(PASSWORD + "\n")
    return folder


@pytest.fixture(scope="module")
def secured(java, files):
    """Only the plaintext listener, by which the tests set things up, may do anything unbidden."""
    sasl = "listener.name.sasl"
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": files / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": files / "ca.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        f"{sasl}.plain.sasl.jaas.config": (
            f'{MODULES}.plain.PlainLoginModule required user_advisor="{PASSWORD}";'
        ),
        f"{sasl}.scram-sha-256.sasl.jaas.config": f"{MODULES}.scram.ScramLoginModule required;",
        f"{sasl}.scram-sha-512.sasl.jaas.config": f"{MODULES}.scram.ScramLoginModule required;",
        f"{sasl}.oauthbearer.sasl.jaas.config": (
            f"{MODULES}.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker";'
        ),
    }
    with Broker(None, properties, {"SASL": "SASL_SSL", "MUTUAL": "SSL"}) as broker:
        with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
            for mechanism in ("SCRAM-SHA-256", "SCRAM-SHA-512"):
                admin.alter_user_scram_credentials(
                    [UserScramCredentialUpsertion("advisor", mechanism, PASSWORD)]
                )
        yield broker


@pytest.fixture
def sasl(secured, files):
    return {
        "bootstrap_servers": [f"127.0.0.1:{secured.ports['SASL']}"],
        "security_protocol": "SASL_SSL",
        "ssl_ca_file": str(files / "ca.pem"),
        "sasl_mechanism": "SCRAM-SHA-512",
        "sasl_username": "advisor",
        "sasl_password_file": str(files / "password"),
    }


@pytest.fixture
def mutual(secured, files):
    return {
        "bootstrap_servers": [f"127.0.0.1:{secured.ports['MUTUAL']}"],
        "security_protocol": "SSL",
        "ssl_ca_file": str(files / "ca.pem"),
        "ssl_cert_file": str(files / "client.pem"),
    }


def connect(kafka):
    """Connect with these settings, given as the environment would give them."""
    environ = {
        f"ROTATION_ADVISOR_KAFKA__{key.upper()}": value[0] if isinstance(value, list) else value
        for key, value in kafka.items()
        if value is not None
    }
    with Admin(Cluster(load_settings(environ=environ))) as admin:
        return admin.topics(["some-topic"])["some-topic"]


def unsigned_token(expires_in=600):
    claims = {"sub": "advisor", "iat": time.time() - 700, "exp": time.time() + expires_in}
    parts = [json.dumps(part).encode() for part in ({"alg": "none"}, claims)]
    return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts) + "."


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_a_password_is_accepted_when_right_and_named_when_wrong(sasl, mechanism):
    sasl["sasl_mechanism"] = mechanism

    assert connect(sasl).hidden
    with pytest.raises(AdvisorError, match="refused the credentials") as refusal:
        connect(sasl | {"sasl_password_file": None, "sasl_password": "hunter2"})
    assert "hunter2" not in str(refusal.value)


def test_an_untrusted_or_misnamed_broker_is_refused(sasl, files, secured):
    with pytest.raises(AdvisorError, match=r"certificate is not trusted; set kafka\.ssl_ca_file"):
        connect(sasl | {"ssl_ca_file": str(files / "other-ca.pem")})
    with pytest.raises(AdvisorError, match="mismatch"):
        connect(sasl | {"bootstrap_servers": [f"localhost:{secured.ports['SASL']}"]})


def test_mutual_tls_needs_the_client_certificate(mutual):
    assert connect(mutual).hidden
    with pytest.raises(AdvisorError, match=r"kafka\.ssl_cert_file"):
        connect(mutual | {"ssl_cert_file": None})


def test_an_oauth_token_from_a_file_is_accepted_until_it_expires(sasl, tmp_path):
    token = tmp_path / "token"
    oauth = sasl | {"sasl_mechanism": "OAUTHBEARER", "sasl_password_file": str(token)}

    token.write_text(unsigned_token())
    assert connect(oauth).hidden
    token.write_text(unsigned_token(expires_in=-600))
    with pytest.raises(AdvisorError, match="refused the credentials"):
        connect(oauth)


def test_an_oauth_token_is_fetched_with_the_client_secret(sasl, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    expected = "Basic " + base64.b64encode(b"advisor:correct+horse%2C+battery%3Dstaple").decode()
    forms = []

    class Issuer(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            forms.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(200 if self.headers["Authorization"] == expected else 401)
            self.end_headers()
            self.wfile.write(json.dumps({"access_token": unsigned_token()}).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Issuer) as server, ExitStack() as stack:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        oauth = sasl | {
            "sasl_mechanism": "OAUTHBEARER",
            "oauth_token_url": f"http://127.0.0.1:{server.server_port}/token",
            "oauth_scope": "kafka",
        }

        assert connect(oauth).hidden
        assert forms == [b"grant_type=client_credentials&scope=kafka"]
        with pytest.raises(AdvisorError, match="HTTP 401"):
            connect(oauth | {"sasl_username": "someone-else"})


def sign_in(secured, files, judge, **kafka):
    with sign_in_front(secured.address, files / "broker.pem", judge) as address:
        tls = {"security_protocol": "SASL_SSL", "ssl_ca_file": files / "ca.pem"}
        with Admin(Cluster(Settings(kafka={"bootstrap_servers": address} | tls | kafka))) as admin:
            return admin.has_topic_ids()


def test_sasl_extensions_are_sent_with_the_token_in_a_form_that_kafka_takes(secured, files, sasl):
    oauth = {"sasl_mechanism": "OAUTHBEARER", "sasl_password": (token := unsigned_token())}
    oauth["sasl_extensions"], seen = "logicalCluster=lkc-1, identityPoolId=pool-2", set()

    assert sign_in(secured, files, lambda message: seen.add(message) or b"", **oauth)

    [message] = seen
    sent = [f"auth=Bearer {token}", "logicalCluster=lkc-1", "identityPoolId=pool-2"]
    assert message.decode().split("\x01") == ["n,,", *sent, "", ""]
    assert connect(sasl | oauth | {"sasl_password_file": None}).hidden


@pytest.fixture
def aws(monkeypatch, tmp_path):
    """Made-up credentials, and nowhere else for botocore to look."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "BOTO_CONFIG": str(tmp_path / "none"),
        "AWS_DEFAULT_REGION": "eu-west-1",
        "AWS_ACCESS_KEY_ID": "synthetic-id",
        "AWS_SECRET_ACCESS_KEY": "synthetic-secret",
    }.items():
        monkeypatch.setenv(name, value)
    auth._check_aws.cache_clear()
    return monkeypatch


def test_an_iam_login_is_signed_as_botocore_signs_and_a_wrong_key_is_named(secured, files, aws):
    def judge(message):
        claim = json.loads(message)
        query = {"Action": "kafka-cluster:Connect"}
        request = AWSRequest("GET", "https://127.0.0.1/", params=query)
        request.context["timestamp"] = claim["x-amz-date"]
        credentials = Credentials("synthetic-id", "synthetic-secret")
        signer = SigV4QueryAuth(credentials, "kafka-cluster", "eu-west-1", expires=900)
        signer._modify_request_before_signing(request)
        text = signer.string_to_sign(request, signer.canonical_request(request))
        return b"{}" if signer.signature(text, request) == claim["x-amz-signature"] else None

    assert sign_in(secured, files, judge, sasl_mechanism="aws_msk_iam")
    aws.setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
    with pytest.raises(AdvisorError, match="refused the credentials") as refusal:
        sign_in(secured, files, judge, sasl_mechanism="aws_msk_iam")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("lacking", "said"),
    [
        ("AWS_DEFAULT_REGION", "set AWS_DEFAULT_REGION"),
        ("AWS_ACCESS_KEY_ID", "found no AWS credentials"),
        ("AWS_SECRET_ACCESS_KEY", "cannot get AWS credentials: Partial"),
        ("botocore.session", r"install rotation-advisor\[msk\]"),
    ],
)
def test_what_an_iam_login_lacks_is_named(aws, lacking, said):
    if lacking in os.environ:
        aws.delenv(lacking)
    else:
        aws.setitem(sys.modules, lacking, None)
    settings = Settings(kafka={"security_protocol": "SASL_SSL", "sasl_mechanism": "AWS_MSK_IAM"})

    with pytest.raises(AdvisorError, match=said):
        Cluster(settings).check_credentials()


class SecuredDeployment(Deployment):
    """Its commands sign in as `advisor`, while the test itself looks on as the super user."""

    def __init__(self, broker, folder, kafka):
        super().__init__(broker.address, folder)
        self.signed_in = {
            f"ROTATION_ADVISOR_KAFKA__{key.upper()}": value[0] if isinstance(value, list) else value
            for key, value in kafka.items()
        }

    def _environ(self, extra):
        return super()._environ(self.signed_in | (extra or {}))

    def least_acls(self):
        """The table in docs/security.md."""
        kafka, topic, literal = self.kafka, ResourceType.TOPIC, ACLResourcePatternType.LITERAL
        prefixed = ACLResourcePatternType.PREFIXED
        grants = [
            ("READ", topic, kafka.input_topics[0], literal),
            ("WRITE", topic, kafka.output_topic, literal),
            ("WRITE", topic, kafka.dead_letter_topic, literal),
            *(
                (op, topic, name, literal)
                for name in kafka.internal_topics
                for op in ("READ", "WRITE")
            ),
            ("READ", ResourceType.GROUP, kafka.group_id, literal),
            ("WRITE", ResourceType.TRANSACTIONAL_ID, f"{kafka.group_id}-", prefixed),
        ]
        return [
            ACL(
                "User:advisor",
                "*",
                ACLOperation[op],
                ACLPermissionType.ALLOW,
                ResourcePattern(*what),
            )
            for op, *what in grants
        ]

    def create_topics(self):
        kafka, compact = self.kafka, {"cleanup.policy": "compact"}
        for topic in (kafka.output_topic, kafka.state_topic, kafka.pools_topic):
            self.create(topic, 2, compact)
        for topic in (kafka.dead_letter_topic, kafka.routed_topic):
            self.create(topic, 2)


@pytest.mark.slow
def test_the_service_runs_on_the_least_acls_and_logs_no_secret(secured, sasl, tmp_path):
    with SecuredDeployment(secured, tmp_path, sasl) as site:
        site.create_topics()
        refused = site.command("check")
        assert refused.returncode == 1
        assert refused.stdout.count("kafka-acls.sh") == 8
        assert "`rotation-advisor check`" in site.start().failure()
        with site.admin() as admin:
            assert admin.create_acls(site.least_acls())["failed"] == []
        eventually(lambda: site.command("check").returncode == 0)
        world = World()
        site.send([b"unreadable", *world.news(30)])

        worker = site.start("a", "--log-level", "debug")

        site.verify(world)
        assert len(site.dead_letters()) == 1
        worker.stop()
        assert "horse" not in worker.output
        assert "new-1" not in worker.output


def test_a_wrong_password_ends_the_service_with_the_reason(secured, sasl, tmp_path):
    del sasl["sasl_password_file"]
    with SecuredDeployment(secured, tmp_path, sasl | {"sasl_password": "hunter2"}) as site:
        worker = site.start()

        assert "refused the credentials" in worker.failure()
        assert "hunter2" not in worker.output


@pytest.mark.slow
def test_each_of_the_least_acls_is_needed_and_check_names_it(secured, sasl, tmp_path):
    with SecuredDeployment(secured, tmp_path, sasl) as site, site.admin() as admin:
        site.create_topics()
        admin.create_acls(site.least_acls())
        world, first = World(), site.start()
        site.send(world.news(10))
        site.verify(world)
        first.stop()
        for acl in site.least_acls():
            admin.delete_acls([acl])
            site.send([b"unreadable", *world.news(10)])

            problems = eventually(
                lambda: [
                    line
                    for line in site.command("check").stdout.splitlines()
                    if line.startswith("problem")
                ]
            )
            assert len(problems) == 1
            assert f"--operation {acl.operation.name.title()} " in problems[0]
            assert f" {acl.resource_pattern.resource_name}" in problems[0]
            assert "not permitted" in site.start().failure()

            admin.create_acls([acl])
