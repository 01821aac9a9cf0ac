"""Synthetic records of the systems that hold keys, and of signals that are easily misgraded."""

import json

from tests.formats import records as r
from tests.formats.listing_cases import LISTED
from tests.formats.records import KEY_ID, ROBOT, TIME

ANA = "ana@corp.example"
COMPROMISED = ("compromise", ANA, "password")
IGNORED, REJECTED = "ignored", "rejected"
JDOE = ("rotation", "jdoe", "password")
SA = ("rotation", "sa", "password")
TOKEN = "personal_access_token."
SYSLOG = "<5>1 2026-03-01T09:00:00Z vault "
KEY_NAME = f"projects/shop/serviceAccounts/{ROBOT}/keys/k2"
FLAT_4724 = {"EventID": 4724, "Keywords": "0x8020000000000000", "TimeCreated": TIME}
KEYCLOAK_LINE = 'type="UPDATE_PASSWORD", realmId="r", userId="uuid-1"'
UUID = ("rotation", "uuid-1", "password")


def password_step(succeeded):
    return [{"authenticationMethod": "Password", "succeeded": succeeded}]


def sequence(kind):
    actors = [{"user": {"name": "ana", "type": kind}}]
    service = {"detection": {"sequence": {"actors": actors}}}
    return r.guardduty(service=service, resource={"resourceType": "AttackSequence"})


def disabled(reason):
    request = {"service_account_key_disable_reason": f"SERVICE_ACCOUNT_KEY_DISABLE_REASON_{reason}"}
    return r.google_cloud("DisableServiceAccountKey", request=request)


def ecs_deletion(**event):
    return r.ecs(type=["user", "deletion"], **event)


KEY_SYSTEMS = {
    **LISTED,
    "github: token made": (r.github(TOKEN + "create"), ("rotation", "ana-gh", "deploy")),
    "github: token regenerated": (
        r.github(TOKEN + "credential_regenerated"),
        ("rotation", "ana-gh", "deploy"),
    ),
    "github: the user, not the actor": (
        r.github(TOKEN + "destroy", user="bo-gh"),
        ("retirement", "bo-gh", "deploy"),
    ),
    "github: revoked for a leak": (
        r.github(TOKEN + "credential_revoked", user="bo-gh"),
        ("compromise", "bo-gh", "deploy"),
    ),
    "github: whoever revokes is no owner": (r.github(TOKEN + "credential_revoked"), REJECTED),
    "github: an unnamed token retires nothing": (
        r.github(TOKEN + "destroy", user_programmatic_access_name=None),
        REJECTED,
    ),
    "github: access revoked": (r.github(TOKEN + "access_revoked"), IGNORED),
    "github: alert": (r.github_alert(), ("compromise", "corp/shop#12", "secret")),
    "github: alert by webhook": (
        {"action": "created", "alert": r.github_alert(secret=None)},
        ("compromise", "corp/shop#12", "secret"),
    ),
    "github: alert in the audit log": (
        r.github("secret_scanning_alert.create", repo="corp/shop", number=12),
        ("compromise", "corp/shop#12", "secret"),
    ),
    "github: false positive": (
        r.github_alert(resolution="false_positive", resolved_at=TIME),
        ("retraction", "corp/shop#12", "secret"),
    ),
    "github: not fixing is no retraction": (
        r.github_alert(resolution="wont_fix"),
        ("compromise", "corp/shop#12", "secret"),
    ),
    "trufflehog: the place, not the author": (
        r.trufflehog(),
        ("compromise", "git.example/shop/app/.env", "secret"),
    ),
    "trufflehog: an AWS key's owner": (r.trufflehog_aws(), ("compromise", "ana", KEY_ID)),
    "trufflehog: an unverified AWS key": (
        r.trufflehog_aws(Verified=False, ExtraData=None),
        ("compromise", KEY_ID, KEY_ID),
    ),
    "trufflehog: canary": (r.trufflehog_aws(ExtraData={"is_canary": "true"}), IGNORED),
    "gitleaks: finding": (r.gitleaks(), ("compromise", "app/.env", "secret")),
    "gitleaks: AWS key": (r.gitleaks(Secret=KEY_ID), ("compromise", KEY_ID, KEY_ID)),
    "gitleaks: no commit": (r.gitleaks(Date="", Commit=""), REJECTED),
    "key vault: new secret": (r.key_vault_event(), ("rotation", "prod/db", "secret")),
    "key vault: CloudEvent": (
        {"specversion": "1.0", "time": TIME, "type": "Microsoft.KeyVault.KeyNewVersionCreated"}
        | {"data": {"VaultName": "prod", "ObjectName": "db"}},
        ("rotation", "prod/db", "key"),
    ),
    "key vault: near expiry": (r.key_vault_event("SecretNearExpiry"), IGNORED),
    "key vault: set": (r.key_vault_audit("SecretSet"), ("rotation", "prod/db", "secret")),
    "key vault: refused": (r.key_vault_audit("SecretSet", status=403), IGNORED),
    "key vault: attributes": (r.key_vault_audit("SecretUpdate"), IGNORED),
    "key vault: deleted": (
        r.key_vault_audit("KeyDelete", "keys"),
        ("retirement", "prod/db", "key"),
    ),
    "google cloud: key made": (
        r.google_cloud("CreateServiceAccountKey", response={"name": KEY_NAME}),
        ("rotation", ROBOT, "k2"),
    ),
    "google cloud: denied": (
        r.google_cloud("CreateServiceAccountKey", status={"code": 7}),
        IGNORED,
    ),
    "google cloud: key deleted": (
        r.google_cloud("DeleteServiceAccountKey"),
        ("retirement", ROBOT, "k1"),
    ),
    "google cloud: account deleted": (
        r.google_cloud("DeleteServiceAccount"),
        ("retirement", ROBOT, None),
    ),
    "google cloud: exposed": (disabled("EXPOSED"), ("compromise", ROBOT, "k1")),
    "google cloud: misused": (disabled("COMPROMISE_DETECTED"), ("compromise", ROBOT, "k1")),
    "google cloud: switched off": (disabled("USER_INITIATED"), IGNORED),
    "google cloud: listed": (
        {"name": KEY_NAME, "validAfterTime": TIME},
        ("inventory", ROBOT, "k2"),
    ),
    "cyberark: changed": (r.cyberark(), SA),
    "cyberark: reconciled": (r.cyberark("31"), SA),
    "cyberark: failed": (r.cyberark("57"), IGNORED),
    "cyberark: over syslog": (SYSLOG + json.dumps(r.cyberark()), SA),
    "cyberark: CEF": (
        SYSLOG + "CEF:0|Cyber-Ark|Vault|14|24|CPM Change Password|5|suser=cpm duser=sa dhost=db1",
        SA,
    ),
    "cyberark: LEEF": (
        SYSLOG
        + "LEEF:1.0|Cyber-Ark|Vault|14|31|usrName=cpm\tExtraDetails=address=db1;username=sa;",
        SA,
    ),
    "cyberark: LEEF 2": (
        SYSLOG + "LEEF:2.0|Cyber-Ark|Vault|14|24|^|usrName=cpm^Safe=Prod^File=db1-sa",
        ("rotation", "db1-sa", "password"),
    ),
    "aws health: exposed": (r.aws_health(), ("compromise", "ana", KEY_ID)),
    "aws health: no owner": (r.aws_health(eventMetadata=None), ("compromise", KEY_ID, KEY_ID)),
    "aws health: no key": (r.aws_health(affectedEntities=[]), REJECTED),
    "aws health: maintenance": (r.aws_health("AWS_EC2_MAINTENANCE_SCHEDULED"), IGNORED),
    "vault: LDAP role": (r.vault("ldap", "ad/rotate-role/svc"), ("rotation", "ad/svc", "password")),
    "vault: LDAP root": (r.vault("ldap", "ad/rotate-root"), ("rotation", "ad/root", "password")),
}

SIGNALS = {
    "entra: a stolen session": (r.entra_risk(riskEventType="anomalousToken"), IGNORED),
    "entra: a sign-in with a stolen session": (
        r.entra_sign_in(riskEventTypes_v2=["anomalousToken"]),
        IGNORED,
    ),
    "entra: a spray at any level": (
        r.entra_risk(riskEventType="passwordSpray", riskLevel="medium"),
        COMPROMISED,
    ),
    "entra: cleared by MFA": (
        r.entra_sign_in(riskState="remediated", riskDetail="userPassedMFADrivenByRiskBasedPolicy"),
        ("retraction", ANA, "password"),
    ),
    "entra: a dismissed leak stands": (
        r.entra_risk(riskEventType="leakedCredentials", riskState="dismissed"),
        COMPROMISED,
    ),
    "entra: stopped after the password": (
        r.entra_sign_in(500121, authenticationDetails=password_step(True)),
        COMPROMISED,
    ),
    "entra: stopped by Conditional Access": (r.entra_sign_in(53003), COMPROMISED),
    "entra: a wrong password": (
        r.entra_sign_in(50126, authenticationDetails=password_step(False)),
        IGNORED,
    ),
    "entra: an application's secret in Microsoft 365": (
        r.microsoft_365(
            "Add service principal credentials.",
            ObjectId="https://app.example",
            Target=[{"ID": "ServicePrincipal_app-1"}, {"ID": "ServicePrincipal"}],
            ModifiedProperties=[
                {"Name": "KeyDescription", "OldValue": "[]", "NewValue": '["[KeyIdentifier=k1]"]'}
            ],
        ),
        ("rotation", "app-1", "k1"),
    ),
    "guardduty: a bucket read with a key": (
        r.guardduty(resource=r.guardduty()["resource"] | {"resourceType": "S3Bucket"}),
        ("compromise", "ana", "AKIA-ONE"),
    ),
    "guardduty: a sequence": (sequence("IAMUser"), ("compromise", "ana", "access_key")),
    "guardduty: a role's sequence": (sequence("AssumedRole"), IGNORED),
    "guardduty: an instance": (r.guardduty(resource={"resourceType": "Instance"}), IGNORED),
    "security hub: GuardDuty's": (r.security_hub(), ("compromise", "ana", "AKIA-ONE")),
    "security hub: a compliance check": (r.security_hub("securityhub"), IGNORED),
    "security hub: medium": (r.security_hub(Severity={"Label": "MEDIUM"}), IGNORED),
    "security hub: false positive": (
        r.security_hub(VerificationState="FALSE_POSITIVE", UpdatedAt=TIME),
        ("retraction", "ana", "AKIA-ONE"),
    ),
    "ocsf: the key in its resource's id": (
        r.ocsf_finding(
            "Unusual calls",
            resources=[
                {"type": "AwsIamAccessKey", "uid": "AWS::IAM::AccessKey:AKIA-ONE"}
                | {"data": {"AwsIamAccessKey": {"PrincipalName": "ana"}}}
            ],
        ),
        ("compromise", "ana", "AKIA-ONE"),
    ),
    **{
        f"ocsf: {title}": (r.ocsf_finding(title, verdict_id=2), IGNORED)
        for title in ("Data leak by a user", "Weak password policy", "Stolen user session")
    },
    **{
        f"ocsf: {title}": (r.ocsf_finding(title), COMPROMISED)
        for title in ("Leaked credentials", "User account compromised", "T1078.004")
    },
    "ecs: a licence removed": (ecs_deletion(action="remove-user-license"), IGNORED),
    "ecs: a user's device deleted": (ecs_deletion(action="DeleteUserDevice"), IGNORED),
    "ecs: an integration's types alone": (ecs_deletion(dataset="chat.audit"), IGNORED),
    "ecs: an account deleted": (
        ecs_deletion(action="deleted-user-account"),
        ("retirement", "ana", None),
    ),
    "aws: a login profile of nobody": (r.cloudtrail("UpdateLoginProfile"), REJECTED),
    "aws: Splunk's success": (
        r.cloudtrail("ChangePassword", errorCode="success"),
        ("rotation", "caller", "password"),
    ),
    "windows: Splunk's text": (r.windows_classic(), JDOE),
    "windows: Splunk's text of a failure": (r.windows_classic(keywords="Audit Failure"), IGNORED),
    "windows: inserts": (FLAT_4724 | {"StringInserts": ["jdoe", "CORP", "S-1", "boss"]}, JDOE),
    "windows: another program's id": (FLAT_4724 | {"Channel": "Application"}, IGNORED),
    "windows: an imitation": (
        FLAT_4724 | {"Channel": "Application", "TargetUserName": "a"},
        REJECTED,
    ),
    "windows: a map": (FLAT_4724 | {"EventData": {"TargetUserName": "jdoe"}}, JDOE),
    "keycloak: ECS log": (
        {"@timestamp": TIME, "log.logger": "org.keycloak.events", "message": KEYCLOAK_LINE},
        UUID,
    ),
    "keycloak: JSON log over syslog": (
        SYSLOG
        + json.dumps(
            {"timestamp": TIME, "loggerName": "org.keycloak.events", "message": KEYCLOAK_LINE}
        ),
        UUID,
    ),
    "keycloak: JSON after a syslog tag": ({"message": "kc[7]: " + json.dumps(r.keycloak())}, UUID),
    "other: an application's own data": ({"data": {"type": "mail", "subject": "Hi"}}, IGNORED),
}
