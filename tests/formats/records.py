"""Builders of synthetic vendor records, and shorthands for reading them."""

from datetime import UTC, datetime

from rotation_advisor.formats import Ignored, Normalizer, Rejected, read_records
from rotation_advisor.settings import Settings

TIME = "2026-03-01T09:00:00Z"
MOMENT = datetime(2026, 3, 1, 9, tzinfo=UTC)
EPOCH_SECONDS = 1772355600
LATER = "2026-03-04T11:00:00Z"
LATER_MOMENT = datetime(2026, 3, 4, 11, tzinfo=UTC)
ACCOUNT = "111122223333"
KEY_ID = "AKIA-SYNTHETIC-01"
ROBOT = "ci@shop.iam.gserviceaccount.com"
LEAKED = "made-up.s3kr1t-value"


def settings(limits=None, **given):
    return Settings.model_validate({"input": given, "limits": limits or {}})


def read(record, **given):
    return Normalizer(settings(**given)).events(record)


def one(record, **given):
    (outcome,) = read(record, **given)
    return outcome


def gist(outcome):
    """Return (type, subject, credential), "ignored" or "rejected"."""
    if isinstance(outcome, Ignored | Rejected):
        return "ignored" if isinstance(outcome, Ignored) else "rejected"
    return outcome.type, outcome.subject, outcome.credential


def read_file(folder, content, name="events", **given):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    chosen = settings(**given)
    normalizer = Normalizer(chosen)
    return [o for _, _, record in read_records([path], chosen) for o in normalizer.events(record)]


def plain(subject="ana", **fields):
    return {"type": "rotation", "time": TIME, "subject": subject} | fields


def okta(name="user.account.update_password", debug=None, **fields):
    return {
        "uuid": "u-1",
        "published": TIME,
        "eventType": name,
        "actor": {"id": "00uADMIN", "type": "User", "alternateId": "admin@corp.example"},
        "outcome": {"result": "SUCCESS"},
        "debugContext": {"debugData": debug or {}},
        "target": [
            {"id": "00Ttoken", "type": "Token", "alternateId": "unknown"},
            {"id": "00uANA", "type": "User", "alternateId": "ana@corp.example"},
        ],
    } | fields


def entra_audit(name="Reset user password", user="ana@corp.example", **fields):
    return {
        "id": "Directory_1",
        "category": "UserManagement",
        "activityDisplayName": name,
        "activityDateTime": "2026-03-01T09:00:00.0000000+00:00",
        "result": "success",
        "initiatedBy": {"user": {"userPrincipalName": "admin@corp.example"}, "app": None},
        "targetResources": [{"id": "oid-1", "type": "User", "userPrincipalName": user}],
    } | fields


def entra_risk(**fields):
    return {
        "id": "risk-1",
        "riskEventType": "unfamiliarFeatures",
        "riskState": "atRisk",
        "riskLevel": "high",
        "userPrincipalName": "ana@corp.example",
        "userId": "oid-1",
        "activityDateTime": "2026-03-01T9:00:00.000Z",
        "detectedDateTime": LATER,
        "lastUpdatedDateTime": "2026-03-09T00:00:00Z",
    } | fields


def event_hub(body, category="AuditLogs"):
    outer = {"time": "3/9/2026 6:41:02 PM", "category": category, "operationName": "Operation"}
    return outer | {"tenantId": "t-1", "properties": body}


def microsoft_365(name="Reset user password.", **fields):
    return {
        "Workload": "AzureActiveDirectory",
        "Operation": name,
        "CreationTime": "2026-03-01T09:00:00",
        "ResultStatus": "Success",
        "ObjectId": "ana@corp.example",
        "UserId": "admin@corp.example",
    } | fields


def cloudtrail(name, request=None, response=None, service="iam", **fields):
    return {
        "eventSource": f"{service}.amazonaws.com",
        "eventName": name,
        "eventTime": TIME,
        "eventID": "e-1",
        "userIdentity": {"type": "IAMUser", "userName": "caller", "accessKeyId": "AKIA-SIGNER"},
        "requestParameters": request,
        "responseElements": response,
        "recipientAccountId": ACCOUNT,
    } | fields


def guardduty(key=None, service=None, **fields):
    details = {"userName": "ana", "userType": "IAMUser", "accessKeyId": "AKIA-ONE"} | (key or {})
    return {
        "schemaVersion": "2.0",
        "accountId": ACCOUNT,
        "id": "f-1",
        "type": "CredentialAccess:IAMUser/AnomalousBehavior",
        "severity": 8,
        "createdAt": LATER,
        "resource": {"resourceType": "AccessKey", "accessKeyDetails": details},
        "service": {"serviceName": "guardduty", "eventFirstSeen": TIME} | (service or {}),
    } | fields


def google(application, name, **parameters):
    return {
        "kind": "admin#reports#activity",
        "id": {"time": TIME, "applicationName": application, "uniqueQualifier": "-7"},
        "actor": {"email": "actor@corp.example"},
        "events": [
            {"name": name, "parameters": [{"name": k, "value": v} for k, v in parameters.items()]}
        ],
    }


def keycloak(name="UPDATE_PASSWORD", **fields):
    return {"type": name, "realmId": "r", "userId": "uuid-1", "time": EPOCH_SECONDS * 1000} | fields


def keycloak_admin(operation, path):
    return {
        "operationType": operation,
        "resourceType": "USER",
        "resourcePath": path,
        "authDetails": {"userId": "uuid-admin"},
        "time": EPOCH_SECONDS * 1000,
    }


def auth0(name="scp", **fields):
    log = {"log_id": "9" * 56, "date": TIME, "type": name, "user_id": ""}
    return log | {"user_name": "ana@corp.example"} | fields


def winlogbeat(code=4724, user="jdoe", domain="CORP", keywords=("Audit Success",)):
    return {
        "@timestamp": TIME,
        "ecs": {"version": "8.0.0"},
        "event": {"code": str(code), "created": LATER},
        "user": {"name": "Administrator"},
        "winlog": {
            "channel": "Security",
            "event_id": code,
            "computer_name": "dc1.corp.example",
            "record_id": 7,
            "keywords": list(keywords),
            "event_data": {
                "SubjectUserName": "Administrator",
                "TargetUserName": user,
                "TargetDomainName": domain,
            },
        },
    }


def windows_xml(code=4724, user="jdoe", keywords="0x8020000000000000"):
    return (
        "<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System>"
        f"<EventID>{code}</EventID><Keywords>{keywords}</Keywords>"
        "<TimeCreated SystemTime='2026-03-01T09:00:00.000000900Z'/><Channel>Security</Channel>"
        "</System><EventData><Data Name='SubjectUserName'>Administrator</Data>"
        f"<Data Name='TargetUserName'>{user}</Data><Data Name='TargetDomainName'>CORP</Data>"
        "</EventData></Event>"
    )


def vault(mount, path, operation="update", namespace=None, **fields):
    request = {"id": "v-1", "operation": operation, "mount_type": mount, "path": path}
    request["namespace"] = namespace or {"id": "root"}
    return {"type": "response", "time": TIME, "request": request} | fields


def ssf(name, subject=None, **event):
    profile = "caep" if name in ("credential-change", "risk-level-change") else "risc"
    return {
        "iss": "https://idp.example",
        "jti": "j-1",
        "iat": EPOCH_SECONDS,
        "sub_id": subject or {"format": "email", "email": "ana@corp.example"},
        "events": {f"https://schemas.openid.net/secevent/{profile}/event-type/{name}": event},
    }


def ocsf(class_uid, activity, **fields):
    return {
        "class_uid": class_uid,
        "activity_id": activity,
        "metadata": {"version": "1.3.0", "uid": "o-1"},
        "time": EPOCH_SECONDS * 1000,
        "actor": {"user": {"email_addr": "admin@corp.example"}},
        "user": {"name": "Ana A.", "email_addr": "ana@corp.example", "uid": None},
    } | fields


def ocsf_finding(title="Account takeover", **fields):
    finding = {
        "severity_id": 4,
        "time": LATER,
        "finding_info": {
            "uid": "f-1",
            "title": title,
            "first_seen_time_dt": "2026-03-01T10:00:00+01:00",
        },
        "resources": [{"type": "User", "name": "ana@corp.example"}],
    }
    return ocsf(2004, 1, **finding | fields)


def ecs(**event):
    return {
        "@timestamp": TIME,
        "ecs": {"version": "8.11.0"},
        "event": {"category": ["iam"], "type": ["user", "change"], "outcome": "success"} | event,
        "user": {"name": "admin", "target": {"name": "ana"}},
    }


def entra_sign_in(error=0, **fields):
    return {
        "id": "s-1",
        "createdDateTime": TIME,
        "userPrincipalName": "ana@corp.example",
        "riskState": "atRisk",
        "riskLevelDuringSignIn": "high",
        "status": {"errorCode": error},
    } | fields


def security_hub(product="guardduty", **fields):
    key = {"AwsIamAccessKey": {"PrincipalName": "ana", "PrincipalType": "IAMUser"}}
    return {
        "SchemaVersion": "2018-10-08",
        "ProductArn": f"arn:aws:securityhub:eu-west-1::product/aws/{product}",
        "Id": f"arn:aws:guardduty:eu-west-1:{ACCOUNT}:detector/d/finding/f-1",
        "AwsAccountId": ACCOUNT,
        "FirstObservedAt": TIME,
        "CreatedAt": LATER,
        "UpdatedAt": LATER,
        "Severity": {"Label": "HIGH"},
        "Resources": [
            {"Type": "AwsS3Bucket", "Id": "arn:aws:s3:::reports"},
            {"Type": "AwsIamAccessKey", "Id": "AWS::IAM::AccessKey:AKIA-ONE", "Details": key},
        ],
    } | fields


def aws_health(code="AWS_RISK_CREDENTIALS_EXPOSED", **fields):
    return {
        "eventArn": "arn:aws:health:us-east-1::event/RISK/1",
        "service": "RISK",
        "eventTypeCode": code,
        "startTime": "Sun, 01 Mar 2026 09:00:00 GMT",
        "affectedEntities": [{"entityValue": KEY_ID}],
        "eventMetadata": {"accountId": ACCOUNT, "userName": "ana"},
    } | fields


def github(action, **fields):
    return {
        "action": action,
        "_document_id": "d-1",
        "created_at": EPOCH_SECONDS * 1000,
        "actor": "ana-gh",
        "user_programmatic_access_name": "deploy",
    } | fields


def github_alert(**fields):
    return {
        "number": 12,
        "created_at": TIME,
        "html_url": "https://github.example/corp/shop/security/secret-scanning/12",
        "state": "open",
        "resolution": None,
        "secret_type": "slack_api_token",
        "secret": LEAKED,
        "validity": "active",
    } | fields


def trufflehog(**fields):
    commit = {"commit": "c0de", "file": "app/.env", "email": "Bo <bo@corp.example>"}
    commit |= {"repository": "https://git.example/shop", "timestamp": "2026-03-01 10:00:00 +0100"}
    return {
        "SourceMetadata": {"Data": {"Git": commit}},
        "DetectorName": "Slack",
        "Verified": True,
        "Raw": LEAKED,
        "RawV2": "",
        "Redacted": "",
        "ExtraData": None,
    } | fields


def trufflehog_aws(**fields):
    owner = {"account": ACCOUNT, "arn": f"arn:aws:iam::{ACCOUNT}:user/robots/ana"}
    found = {"Raw": KEY_ID, "RawV2": f"{KEY_ID}:{LEAKED}", "Redacted": KEY_ID, "ExtraData": owner}
    return trufflehog(DetectorName="AWS", **found | fields)


def gitleaks(**fields):
    return {
        "RuleID": "generic-api-key",
        "Match": f"key = {LEAKED}",
        "Secret": LEAKED,
        "File": "app/.env",
        "Commit": "c0de",
        "Email": "bo@corp.example",
        "Date": TIME,
        "Message": f"Set the key to {LEAKED}",
    } | fields


def key_vault_event(name="SecretNewVersionCreated", kind="secrets"):
    return {
        "id": "n-1",
        "subject": "db",
        "eventType": f"Microsoft.KeyVault.{name}",
        "eventTime": TIME,
        "data": {"Id": f"https://prod.vault.azure.net/{kind}/db/9f", "VaultName": "prod"},
    }


def key_vault_audit(operation, kind="secrets", status=200):
    address = f"https://prod.vault.azure.net/{kind}/db"
    return {
        "time": TIME,
        "category": "AuditEvent",
        "operationName": operation,
        "resultType": "Success",
        "resourceId": "/SUBSCRIPTIONS/1/PROVIDERS/MICROSOFT.KEYVAULT/VAULTS/PROD",
        "properties": {"requestUri": f"{address}?api-version=7.4", "httpStatusCode": status},
    }


def google_cloud(method, **call):
    by_number = "projects/-/serviceAccounts/1042"
    return {
        "insertId": "i-1",
        "timestamp": TIME,
        "resource": {"labels": {"email_id": ROBOT}},
        "protoPayload": {
            "methodName": f"google.iam.admin.v1.{method}",
            "authenticationInfo": {"principalEmail": "admin@corp.example"},
            "resourceName": f"{by_number}/keys/k1" if method.endswith("Key") else by_number,
        }
        | call,
    }


def cyberark(code="24", **fields):
    account = [{"Name": "UserName", "Value": "sa"}, {"Name": "Address", "Value": "db1"}]
    audit = {"Vendor": "Cyber-Ark", "Product": "Vault", "MessageID": code, "IsoTimestamp": TIME}
    audit |= {"Issuer": "PasswordManager", "Safe": "Prod", "File": "Root\\db1-sa"}
    return {"syslog": {"audit_record": audit | {"CAProperties": {"CAProperty": account}} | fields}}


def windows_classic(code=4724, user="jdoe", keywords="Audit Success"):
    return (
        f"03/01/2026 09:00:00 AM\nLogName=Security\nEventCode={code}\nEventType=0\n"
        f"ComputerName=dc1\nKeywords={keywords}\nMessage=A password was reset.\n\n"
        "Subject:\n\tSecurity ID:\t\tCORP\\boss\n\tAccount Name:\t\tboss\n"
        "\tAccount Domain:\t\tHQ\n\tLogon ID:\t\t0x1\n\n"
        f"Target Account:\n\tSecurity ID:\t\tS-1-5-9\n\tAccount Name:\t\t{user}\n"
        "\tAccount Domain:\t\tCORP"
    )
