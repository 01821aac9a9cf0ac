"""Synthetic records of every source, with the reading that the vendor's documentation implies."""

import json

from tests.formats import records as r
from tests.formats.more_cases import KEY_SYSTEMS, SIGNALS
from tests.formats.records import ACCOUNT, EPOCH_SECONDS, TIME

ANA = "ana@corp.example"
ROTATED = ("rotation", ANA, "password")
COMPROMISED = ("compromise", ANA, "password")
RETIRED = ("retirement", ANA, None)
IGNORED, REJECTED = "ignored", "rejected"

ROOT_ARN = f"arn:aws:iam::{ACCOUNT}:root"
ROOT = {"type": "Root", "arn": ROOT_ARN, "userName": "account-alias"}
SECRET = f"arn:aws:secretsmanager:eu-west-1:{ACCOUNT}:secret:db-AbCdEf"
KEY = f"arn:aws:kms:eu-west-1:{ACCOUNT}:key/1"
GLUED = "0123456789abcdef0123456789abcdef" + ANA
JDOE = ("rotation", "jdoe", "password")
UUID = ("rotation", "uuid-1", "password")
LINE = "2026-03-01 09:00:00,000 INFO  [org.keycloak.events] (executor-thread-1) "
ANA_BY_NAME = {"userName": "ana"}
POLICIES = "arn:aws:iam::aws:policy/"


def secrets(name, request=None, response=None, **fields):
    return r.cloudtrail(name, request, response, "secretsmanager", **fields)


def root_password(result):
    response = {"PasswordUpdated": result}
    return r.cloudtrail("PasswordUpdated", None, response, "signin", userIdentity=ROOT)


def password_change(change):
    return r.ssf("credential-change", credential_type="password", change_type=change)


def security_lake(operation, activity=99, request=None, response=None, service="iam", **fields):
    api = {"operation": operation, "service": {"name": f"{service}.amazonaws.com"}}
    api |= {"request": {"data": json.dumps(request)}, "response": {"data": json.dumps(response)}}
    caller = {"type": "IAMUser", "name": "caller", "account": {"uid": ACCOUNT}}
    given = {"api": api, "actor": {"user": caller}, "user": {"uid": "AIDA1"}} | fields
    return r.ocsf(3001 if service == "iam" else 6003, activity, **given)


def samba(kind="passwordChange", dn="CN=jdoe,OU=Staff,DC=corp,DC=example", **fields):
    change = {"status": "Success", "dn": dn} | fields
    return {"timestamp": "2026-03-01T10:00:00.000000+0100", "type": kind, kind: change}


def gam(name, **parameters):
    return {
        "name": name,
        "actor.email": ANA,
        "id.applicationName": "admin",
        "id.time": TIME,
    } | parameters


CASES = {
    "okta: the target, not the actor": (r.okta(), ROTATED),
    "okta: reset": (r.okta("user.account.reset_password"), ROTATED),
    "okta: failure": (r.okta(outcome={"result": "FAILURE"}), IGNORED),
    "okta: no outcome": (r.okta(outcome=None), REJECTED),
    "okta: no time": (r.okta(published=None), REJECTED),
    "okta: no target": (r.okta(target=None), REJECTED),
    "okta: lower-case keys": ({k.lower(): v for k, v in r.okta().items()}, ROTATED),
    "okta: token created": (
        r.okta("system.api_token.create"),
        ("rotation", "admin@corp.example", "00Ttoken"),
    ),
    "okta: token revoked": (
        r.okta("system.api_token.revoke"),
        ("retirement", "admin@corp.example", "00Ttoken"),
    ),
    "okta: an unnamed token retires nothing": (
        r.okta("system.api_token.revoke", target=[]),
        REJECTED,
    ),
    "okta: a breach is the actor's": (
        r.okta("security.breached_credential.detected"),
        ("compromise", "admin@corp.example", "password"),
    ),
    "okta: high risk": (r.okta("user.risk.detect", {"risk": "{level=HIGH, x=y}"}), COMPROMISED),
    "okta: risk that fell": (
        r.okta("user.risk.change", {"risk": "{previousLevel=HIGH, level=LOW}"}),
        IGNORED,
    ),
    "okta: a risky login": (r.okta("user.session.start", {"risk": "{level=HIGH}"}), IGNORED),
    "okta: other feedback": (
        r.okta("analytics.feedback.provide", {"Label": "true_positive"}),
        IGNORED,
    ),
    "okta: deleted": (r.okta("user.lifecycle.delete.completed"), RETIRED),
    "okta: deactivated": (r.okta("user.lifecycle.deactivate"), IGNORED),
    "okta: expired": (r.okta("user.account.expire_password"), IGNORED),
    "okta: user": (
        {"id": "00u", "passwordChanged": TIME, "profile": {"login": ANA}},
        ("inventory", ANA, "password"),
    ),
    "entra: Graph audit": (r.entra_audit(), ROTATED),
    "entra: the inner time": (
        r.event_hub(r.entra_audit("Change password (self-service)")),
        ROTATED,
    ),
    "entra: Type": (
        r.entra_audit(targetResources=[{"Type": "User", "userPrincipalName": ANA}]),
        ROTATED,
    ),
    "entra: failure": (r.entra_audit(result="failure"), IGNORED),
    "entra: a flag": (r.entra_audit("Set force change user password"), IGNORED),
    "entra: glued id": (r.entra_audit("Delete user", GLUED), RETIRED),
    "entra: one-digit hour": (r.event_hub(r.entra_risk(), "UserRiskEvents"), COMPROMISED),
    "entra: medium risk": (r.entra_risk(riskLevel="medium"), IGNORED),
    "entra: remediated is no retraction": (r.entra_risk(riskState="remediated"), COMPROMISED),
    "entra: a remediated user is no new compromise": (
        {
            "id": "oid-1",
            "riskState": "remediated",
            "riskLevel": "high",
            "riskLastUpdatedDateTime": TIME,
        },
        IGNORED,
    ),
    "entra: a failed risky sign-in": (
        {"riskState": "atRisk", "riskLevelDuringSignIn": "high", "status": {"errorCode": 50126}},
        IGNORED,
    ),
    "entra: user": (
        {"userPrincipalName": ANA, "lastPasswordChangeDateTime": TIME},
        ("inventory", ANA, "password"),
    ),
    "entra: user from PowerShell": (
        {"UserPrincipalName": ANA, "LastPasswordChangeDateTime": TIME},
        ("inventory", ANA, "password"),
    ),
    "entra: Microsoft 365": (r.microsoft_365(), ROTATED),
    "entra: Microsoft 365 deletion": (r.microsoft_365("Delete user.", ObjectId=GLUED), RETIRED),
    "entra: Microsoft 365 failure": (r.microsoft_365(ResultStatus="Failure"), IGNORED),
    "entra: another workload": (r.microsoft_365(Workload="Exchange"), IGNORED),
    "aws: own password": (r.cloudtrail("ChangePassword"), ("rotation", "caller", "password")),
    "aws: another's password": (
        r.cloudtrail("UpdateLoginProfile", ANA_BY_NAME),
        ("rotation", "ana", "password"),
    ),
    "aws: errorCode": (r.cloudtrail("ChangePassword", errorCode="AccessDenied"), IGNORED),
    "aws: a password policy": (r.cloudtrail("UpdateAccountPasswordPolicy"), IGNORED),
    "aws: another service's DeleteUser": (r.cloudtrail("DeleteUser", service="transfer"), IGNORED),
    "aws: root": (root_password("Success"), ("rotation", ROOT_ARN, "password")),
    "aws: root's failure": (root_password("Failure"), IGNORED),
    "aws: the new key, not the signer": (
        r.cloudtrail(
            "CreateAccessKey", None, {"accessKey": {"userName": "ana", "accessKeyId": "K"}}
        ),
        ("rotation", "ana", "K"),
    ),
    "aws: one key deleted": (
        r.cloudtrail("DeleteAccessKey", {"accessKeyId": "K"}),
        ("retirement", "caller", "K"),
    ),
    "aws: an unnamed key retires nothing": (r.cloudtrail("DeleteAccessKey", ANA_BY_NAME), REJECTED),
    "aws: password deleted": (
        r.cloudtrail("DeleteLoginProfile", ANA_BY_NAME),
        ("retirement", "ana", "password"),
    ),
    "aws: user deleted": (r.cloudtrail("DeleteUser", ANA_BY_NAME), ("retirement", "ana", None)),
    "aws: an unnamed user is not the caller": (r.cloudtrail("DeleteUser"), REJECTED),
    "aws: quarantine": (
        r.cloudtrail(
            "AttachUserPolicy",
            ANA_BY_NAME | {"policyArn": POLICIES + "AWSCompromisedKeyQuarantineV3"},
        ),
        ("compromise", "ana", "access_key"),
    ),
    "aws: an ordinary policy": (
        r.cloudtrail("AttachUserPolicy", {"policyArn": POLICIES + "IAMUserChangePassword"}),
        IGNORED,
    ),
    "aws: secret rotated": (
        secrets("RotationSucceeded", additionalEventData={"SecretId": SECRET}),
        ("rotation", SECRET, "secret"),
    ),
    "aws: pending secret": (
        secrets("PutSecretValue", {"versionStages": ["AWSPENDING"]}, {"arn": SECRET}),
        IGNORED,
    ),
    "aws: rotation requested": (secrets("RotateSecret", None, {"arn": SECRET}), IGNORED),
    "aws: aRN": (secrets("DeleteSecret", None, {"aRN": SECRET}), ("retirement", SECRET, None)),
    "aws: key rotated": (
        r.cloudtrail("RotateKey", service="kms", resources=[{"ARN": KEY}]),
        ("rotation", KEY, "key"),
    ),
    "guardduty: high": (r.guardduty(), ("compromise", "ana", "AKIA-ONE")),
    "guardduty: archived is no retraction": (
        r.guardduty(service={"archived": True}),
        ("compromise", "ana", "AKIA-ONE"),
    ),
    "guardduty: a session's key": (
        r.guardduty({"accessKeyId": "ASIA-ONE"}),
        ("compromise", "ana", "access_key"),
    ),
    "guardduty: root": (
        r.guardduty({"userType": "Root", "userName": "Root"}),
        ("compromise", ROOT_ARN, "AKIA-ONE"),
    ),
    "guardduty: medium": (r.guardduty(severity=6.9), IGNORED),
    "guardduty: no severity": (r.guardduty(severity=None), REJECTED),
    "guardduty: sample": (r.guardduty(service={"additionalInfo": {"sample": True}}), IGNORED),
    "guardduty: generated": (r.guardduty({"userName": "GeneratedFindingUserName"}), IGNORED),
    "guardduty: role": (r.guardduty({"userType": "AssumedRole"}), IGNORED),
    "google: own password": (
        r.google("user_accounts", "password_edit"),
        ("rotation", "actor@corp.example", "password"),
    ),
    "google: by an admin": (r.google("admin", "CHANGE_PASSWORD", USER_EMAIL=ANA), ROTATED),
    "google: never the admin": (r.google("admin", "CHANGE_PASSWORD"), REJECTED),
    "google: a flag": (r.google("admin", "CHANGE_PASSWORD_ON_NEXT_LOGIN", USER_EMAIL=ANA), IGNORED),
    "google: deleted": (r.google("admin", "DELETE_USER", USER_EMAIL=ANA), RETIRED),
    "google: leak": (
        r.google("login", "account_disabled_password_leak", affected_email_address=ANA),
        COMPROMISED,
    ),
    "google: Cloud Logging": (
        {
            "timestamp": TIME,
            "protoPayload": {
                "serviceName": "login.googleapis.com",
                "authenticationInfo": {"principalEmail": ANA},
                "metadata": {"event": [{"eventName": "password_edit"}]},
            },
        },
        ROTATED,
    ),
    "keycloak: password": (r.keycloak(), UUID),
    "keycloak: credential": (
        r.keycloak("UPDATE_CREDENTIAL", details={"credential_type": "password"}),
        UUID,
    ),
    "keycloak: otp": (r.keycloak("UPDATE_CREDENTIAL", details={"credential_type": "otp"}), IGNORED),
    "keycloak: error": (r.keycloak(error="password_rejected"), IGNORED),
    "keycloak: request": (r.keycloak("SEND_RESET_PASSWORD"), IGNORED),
    "keycloak: reset": (r.keycloak_admin("ACTION", "users/uuid-1/reset-password"), UUID),
    "keycloak: reset e-mail": (r.keycloak_admin("ACTION", "users/u/reset-password-email"), IGNORED),
    "keycloak: deleted": (r.keycloak_admin("DELETE", "users/u"), ("retirement", "u", None)),
    "keycloak: left a group": (r.keycloak_admin("DELETE", "users/u/groups/g"), IGNORED),
    "keycloak: line": (LINE + "type=UPDATE_PASSWORD, realmId=r, userId=uuid-1", UUID),
    "keycloak: quoted line": (
        LINE + 'type="UPDATE_CREDENTIAL", userId="uuid-1", credential_type="password"',
        UUID,
    ),
    "keycloak: a name that imitates a field": (
        LINE + "type=UPDATE_PASSWORD, realmId=r, userId=uuid-1, username=x, userId=victim",
        UUID,
    ),
    "keycloak: admin line": (
        LINE + "operationType=ACTION, userId=admin, resourcePath=users/uuid-1/reset-password",
        UUID,
    ),
    "keycloak: JSON line": (
        {
            "timestamp": TIME,
            "loggerName": "org.keycloak.events",
            "message": 'type="UPDATE_PASSWORD", realmId="r", userId="uuid-1"',
        },
        UUID,
    ),
    "keycloak: null user": (LINE + 'type="UPDATE_PASSWORD", userId="null"', REJECTED),
    "keycloak: no date": (LINE[11:] + "type=UPDATE_PASSWORD, realmId=r, userId=u", REJECTED),
    "keycloak: not an event": ("09:00:00,000 INFO  [org.keycloak.services] started", IGNORED),
    "auth0: changed": (r.auth0(), ROTATED),
    "auth0: stream": ({"log_id": "1", "data": r.auth0("pwd_leak")}, COMPROMISED),
    "auth0: details.email": (r.auth0(user_name="", details={"email": ANA}), ROTATED),
    "auth0: deleted": (r.auth0("sdu"), RETIRED),
    **{f"auth0: {name}": (r.auth0(name), IGNORED) for name in ("fcp", "scpr", "reset_pwd_leak")},
    "windows: Target, not Subject": (r.winlogbeat(), JDOE),
    "windows: own change": (r.winlogbeat("4723"), JDOE),
    "windows: failure": (r.winlogbeat(keywords=["Audit Failure"]), IGNORED),
    "windows: no outcome": (r.winlogbeat(keywords=[]), REJECTED),
    "windows: computer": (r.winlogbeat(user="PC1$"), IGNORED),
    "windows: deleted": (r.winlogbeat(4726), ("retirement", "jdoe", None)),
    "windows: disabled": (r.winlogbeat(4725), IGNORED),
    "windows: XML": (r.windows_xml(), JDOE),
    "windows: XML failure": (r.windows_xml(keywords="0x8010000000000000"), IGNORED),
    "windows: XML logon": (r.windows_xml(4624), IGNORED),
    "windows: XML in syslog": ("<14>Mar  1 09:00:05 dc1 " + r.windows_xml(), JDOE),
    "windows: XML cut short": (r.windows_xml()[:-20], REJECTED),
    "windows: NXLog": (
        {
            "EventID": 4724,
            "EventType": "AUDIT_SUCCESS",
            "EventTime": "2026-03-01 09:00:00",
            "TargetUserName": "jdoe",
        },
        JDOE,
    ),
    "vault: role": (
        r.vault("database", "a/db/rotate-role/app"),
        ("rotation", "a/db/app", "password"),
    ),
    "vault: transit": (r.vault("transit", "t/keys/k/rotate"), ("rotation", "t/k", "key")),
    "vault: userpass": (
        r.vault("userpass", "auth/up/users/ana/password"),
        ("rotation", "up/ana", "password"),
    ),
    "vault: kv": (
        r.vault("kv", "kv/data/a/data/b", "create"),
        ("rotation", "kv/a/data/b", "secret"),
    ),
    "vault: kv metadata": (r.vault("kv", "kv/metadata/a/data/b"), IGNORED),
    "vault: deleted": (r.vault("kv", "kv/metadata/a", "delete"), ("retirement", "kv/a", "secret")),
    "vault: one version deleted": (r.vault("kv", "kv/data/a", "delete"), IGNORED),
    "vault: request half": (r.vault("kv", "kv/data/a", type="request"), IGNORED),
    "vault: denied": (r.vault("kv", "kv/data/a", error="permission denied"), IGNORED),
    "vault: read": (r.vault("kv", "kv/data/a", "read"), IGNORED),
    "vault: another mount type": (r.vault("pki", "kv/data/a"), IGNORED),
    "ssf: update": (password_change("update"), ROTATED),
    "ssf: revoke is a change": (password_change("revoke"), ROTATED),
    "ssf: delete": (password_change("delete"), ("retirement", ANA, "password")),
    "ssf: second factor": (r.ssf("credential-change", credential_type="fido2-roaming"), IGNORED),
    "ssf: milliseconds": (
        r.ssf("credential-compromise", event_timestamp=EPOCH_SECONDS * 1000) | {"iat": 1},
        COMPROMISED,
    ),
    "ssf: complex subject": (
        r.ssf("account-purged", {"format": "complex", "user": {"format": "iss_sub", "sub": ANA}}),
        RETIRED,
    ),
    "ssf: hijacked": (r.ssf("account-disabled", reason="hijacking"), COMPROMISED),
    "ssf: disabled": (r.ssf("account-disabled", reason="bulk-account"), IGNORED),
    "ssf: risky user": (
        r.ssf("risk-level-change", current_level="HIGH", principal="USER"),
        COMPROMISED,
    ),
    "ssf: risky device": (
        r.ssf("risk-level-change", current_level="HIGH", principal="DEVICE"),
        IGNORED,
    ),
    "ssf: unverified token": ("eyJhbGciOiJub25lIn0.eyJpc3MiOiJ4In0.c2ln", REJECTED),
    "ocsf: 3001 activity 3 is a change": (r.ocsf(3001, 3), ROTATED),
    "ocsf: 3007 activity 3 is a deletion": (r.ocsf(3007, 3), RETIRED),
    "ocsf: 3007 reset, in seconds": (r.ocsf(3007, 9, time=EPOCH_SECONDS), ROTATED),
    "ocsf: numbers with a point": (r.ocsf(3001.0, 3.0), ROTATED),
    "ocsf: failure": (r.ocsf(3001, 4, status_id=2), IGNORED),
    "ocsf: role deleted": (r.ocsf(3001, 6, api={"operation": "DeleteRole"}), IGNORED),
    "ocsf: key removed": (
        r.ocsf(3007, 19, user={"name": "ana", "programmatic_credentials": [{"uid": "K"}]}),
        ("retirement", "ana", "K"),
    ),
    "ocsf: an unnamed key retires nothing": (r.ocsf(3007, 19), REJECTED),
    "ocsf: resolved is no retraction": (r.ocsf_finding(status_id=4, activity_id=3), COMPROMISED),
    "ocsf: severity other": (r.ocsf_finding(severity_id=99), IGNORED),
    "ocsf: no identity": (r.ocsf_finding(resources=[{"type": "Instance", "name": "i-1"}]), IGNORED),
    "ocsf: evidence": (
        r.ocsf_finding(resources=None, evidences=[{"user": {"name": ANA}}]),
        COMPROMISED,
    ),
    "ocsf: from GuardDuty": (
        r.ocsf_finding(
            resources=[
                {
                    "type": "AwsIamAccessKey",
                    "data": json.dumps({"AwsIamAccessKey": {"PrincipalName": "ana"}}),
                }
            ]
        ),
        ("compromise", "ana", "access_key"),
    ),
    "ocsf: a test": (r.ocsf_finding(verdict_id=6), IGNORED),
    "ocsf: a duplicate, by name": (r.ocsf_finding(verdict="Duplicate"), IGNORED),
    "ocsf: suppressed": (r.ocsf_finding(status_id=3), IGNORED),
    "ocsf: suppressed but true": (r.ocsf_finding(status_id=3, verdict_id=2), COMPROMISED),
    "ocsf: Security Lake's new key": (
        security_lake(
            "CreateAccessKey", 1, None, {"accessKey": {"userName": "ana", "accessKeyId": "K"}}
        ),
        ("rotation", "ana", "K"),
    ),
    "ocsf: Security Lake's deleted key": (
        security_lake("DeleteAccessKey", 6, {"accessKeyId": "K"}),
        ("retirement", "caller", "K"),
    ),
    "ocsf: Security Lake's unnamed key": (security_lake("DeleteAccessKey", 6), REJECTED),
    "ocsf: Security Lake's own password": (
        security_lake("ChangePassword", 3),
        ("rotation", "caller", "password"),
    ),
    "ocsf: Security Lake's failure": (
        security_lake("UpdateLoginProfile", request=ANA_BY_NAME, status="Failure"),
        IGNORED,
    ),
    "ocsf: Security Lake's unmapped request": (
        security_lake("UpdateLoginProfile", unmapped={"requestParameters.userName": "ana"}),
        ("rotation", "ana", "password"),
    ),
    "ocsf: Security Lake's secret": (
        security_lake("PutSecretValue", 3, None, {"arn": SECRET}, "secretsmanager"),
        ("rotation", SECRET, "secret"),
    ),
    "samba: reset": (samba(action="Reset"), JDOE),
    "samba: failure": (samba(status="Constraint violation"), IGNORED),
    "samba: escapes": (
        samba(dn=r"<SID=S-1-5-9>;CN=Doe\, Ren\C3\A9,DC=corp"),
        ("rotation", "Doe, René", "password"),
    ),
    "samba: only a SID": (samba(dn="<SID=S-1-5-9>"), REJECTED),
    "samba: computer": (samba(dn="CN=PC1,CN=Computers,DC=corp"), IGNORED),
    "samba: deleted": (samba("dsdbChange", operation="Delete"), ("retirement", "jdoe", None)),
    "samba: modified": (samba("dsdbChange", operation="Modify"), IGNORED),
    "samba: unit deleted": (samba("dsdbChange", "OU=Old,DC=corp", operation="Delete"), IGNORED),
    "samba: logon": (samba("Authentication"), IGNORED),
    "samba: after its prefix": ("JSON passwordChange: " + json.dumps(samba()), JDOE),
    "google: GAM": (gam("DELETE_USER", USER_EMAIL="bo"), ("retirement", "bo", None)),
    "google: GAM, never the admin": (gam("CHANGE_PASSWORD"), REJECTED),
    "windows: Vector": (
        {"timestamp": TIME, "channel": "Security", "event_id": 4724}
        | {"keywords": "0x8020000000000000", "event_data": {"TargetUserName": "jdoe"}},
        JDOE,
    ),
    "key vault: certificate renewed": (
        r.key_vault_audit("CertificateRenew", "certificates"),
        ("rotation", "prod/db", "certificate"),
    ),
    "key vault: perhaps not due": (r.key_vault_audit("KeyRotateIfDue", "keys"), IGNORED),
    "ssf: account": (r.ssf("account-purged", {"format": "account", "uri": f"acct:{ANA}"}), RETIRED),
    "ssf: phone": (
        r.ssf("account-purged", {"format": "phone_number", "phone_number": "+12025550199"}),
        ("retirement", "+12025550199", None),
    ),
    "ssf: the address among aliases": (
        r.ssf("account-purged", {"identifiers": [{"id": "7"}, {"uri": f"acct:{ANA}"}]}),
        RETIRED,
    ),
    "ecs: a change could be anything": (r.ecs(action="password-reset"), IGNORED),
    "ecs: deletion": (r.ecs(type=["user", "deletion"]), ("retirement", "ana", None)),
    "ecs: failed deletion": (r.ecs(type=["user", "deletion"], outcome="failure"), IGNORED),
    "ecs: never the actor": (
        r.ecs(type=["user", "deletion"]) | {"user": {"name": "admin"}},
        REJECTED,
    ),
    "ecs: dotted keys": (
        {
            "@timestamp": TIME,
            "ecs.version": "8.0",
            "event.type": ["user", "deletion"],
            "event.outcome": "success",
            "user.target.email": ANA,
        },
        RETIRED,
    ),
    "ecs: the original record": (r.ecs(original=json.dumps(r.okta())), ROTATED),
    "ecs: prose as the original": (
        r.ecs(type=["user", "deletion"], original="{ana} was deleted"),
        ("retirement", "ana", None),
    ),
    "credential report: a row": (
        {"user": "ana", "arn": f"arn:aws:iam::{ACCOUNT}:user/ana", "password_enabled": "true"}
        | {"password_last_changed": TIME},
        ("inventory", "ana", "password"),
    ),
    "active directory: an account": (
        {"SamAccountName": "jdoe", "pwdLastSet": 134168292000000000},
        ("inventory", "jdoe", "password"),
    ),
    "plain: any case": ({"Type": " Rotation", "TIME": TIME, "Subject": ANA}, ROTATED),
    "plain: a mistyped type": (r.plain(type="rotaton"), REJECTED),
    "plain: no type": ({"time": TIME, "subject": ANA}, REJECTED),
    "plain: a CloudEvent": (r.plain(type="com.example.login", specversion="1.0"), IGNORED),
    "other: firewall": ({"src": "192.0.2.1", "action": "deny", "value": [1, 2]}, IGNORED),
    "other: syslog": ("Mar  1 09:00:00 host sshd[1]: Connection closed", IGNORED),
    "other: JSON in syslog": ("<14>Mar  1 09:00:05 relay okta: " + json.dumps(r.okta()), ROTATED),
    **KEY_SYSTEMS,
    **SIGNALS,
}
