"""A synthetic entry of each listing, for a credential that was set at `TIME` and is live."""

from tests.formats.records import ACCOUNT, EPOCH_SECONDS, KEY_ID, ROBOT, TIME

DN = "CN=Jo Doe,OU=Staff,DC=corp,DC=example"
FILETIME = 134168292000000000
SECRET_ARN = f"arn:aws:secretsmanager:eu-north-1:{ACCOUNT}:secret:db-Qw3rty"

ACCOUNT_IN_AD = {"sAMAccountName": "jdoe", "pwdLastSet": FILETIME}
OKTA_USER = {"id": "00u", "passwordChanged": TIME, "profile": {"login": "ana@corp.example"}}
ENTRA_USER = {"userPrincipalName": "ana@corp.example", "lastPasswordChangeDateTime": TIME}
GOOGLE_KEY = {"name": f"projects/shop/serviceAccounts/{ROBOT}/keys/k2", "validAfterTime": TIME}
ACCESS_KEY = {"UserName": "ana", "AccessKeyId": KEY_ID, "CreateDate": TIME, "Account": ACCOUNT}
SECRET = {"ARN": SECRET_ARN, "CreatedDate": "2025-01-01T00:00:00Z", "LastRotatedDate": TIME}
APP_SECRET = {"keyId": "key-1", "startDateTime": TIME}
VAULT_SECRET = {"id": "https://prod.vault.azure.net/secrets/db", "attributes": {"created": TIME}}
CYBERARK = {"userName": "sa", "address": "db1", "safeName": "Data", "name": "db1-sa"} | {
    "secretManagement": {"lastModifiedTime": EPOCH_SECONDS}
}
SNOWFLAKE = {"LOGIN_NAME": "ANA", "PASSWORD_LAST_SET_TIME": "2026-03-01 01:00:00.000 -0800"}
GITLAB = {"id": 7, "user_id": 31, "created_at": TIME, "revoked": False, "active": True}
LDAP = {"uid": "ana", "pwdChangedTime": "20260301090000Z"}
KEYCLOAK = {"type": "password", "createdDate": EPOCH_SECONDS * 1000, "credentialData": "{}"}

LISTED = {
    f"listing: {name}": (record, ("inventory", subject, credential))
    for name, record, subject, credential in (
        ("access key", ACCESS_KEY, "ana", KEY_ID),
        ("secrets manager", SECRET, SECRET_ARN, "secret"),
        ("application", {"id": "app-1", "passwordCredentials": [APP_SECRET]}, "app-1", "key-1"),
        ("one secret of an application", {"id": "app-1", **APP_SECRET}, "app-1", "key-1"),
        ("key vault", VAULT_SECRET, "prod/db", "secret"),
        ("cyberark", CYBERARK, "sa", "password"),
        ("snowflake", SNOWFLAKE, "ANA", "password"),
        ("gitlab", GITLAB | {"last_used_at": TIME}, "31", "token-7"),
        ("ldap", LDAP, "ana", "password"),
        ("shadow", {"username": "ana", "last_change": TIME, "expire": "-1"}, "ana", "password"),
        ("keycloak user", {"id": "u-1", "credentials": [KEYCLOAK]}, "u-1", "password"),
        ("keycloak credential", {"id": "c-1", "userId": "u-1", **KEYCLOAK}, "u-1", "password"),
    )
}
