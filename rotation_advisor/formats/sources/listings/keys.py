"""Listings of keys, tokens and the secrets in a store."""

from dataclasses import replace

from rotation_advisor.events.attributes import NEVER_USED
from rotation_advisor.formats.sources import google_cloud
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS, account_in
from rotation_advisor.formats.sources.fields import yes_or_no
from rotation_advisor.formats.sources.listings.base import (
    ABSENT,
    Listing,
    always,
    computed,
    matching,
    says,
)

_IN_VAULT = r"^https://([\w-]+)\.[\w.-]+(?::\d+)?/+(secret|key|certificate)s/([\w-]+)"
_AWS_ACCOUNT = ("Account|AccountId", "AccessKeyId")


def _aws_account(stated: str, key_id: str) -> str:
    # A spreadsheet drops the zeros at the start of a number.
    return stated.zfill(12) if stated.isdecimal() else account_in(key_id)


AWS_ACCESS_KEYS = Listing(
    name="aws_access_keys",
    marks=["AccessKeyId CreateDate"],
    key="AccessKeyId",
    subject="UserName",
    credential="AccessKeyId",
    scope=computed(_aws_account, *_AWS_ACCOUNT),
    time="CreateDate",
    disabled=[computed(lambda status: status.lower() in ("inactive", "expired"), "Status")],
    cautions={"no_aws_account": computed(lambda *each: not _aws_account(*each), *_AWS_ACCOUNT)},
    resolver=ACCESS_KEYS,
)

SECRETS_MANAGER = Listing(
    name="secrets_manager",
    marks=["ARN CreatedDate|LastRotatedDate|LastChangedDate"],
    key=matching("(:secretsmanager:)", "ARN"),
    subject="ARN",
    credential=always("secret"),
    # A new description moves LastChangedDate too, so that could make a leaked value look replaced.
    time="LastRotatedDate|CreatedDate|LastChangedDate",
    disabled=["DeletedDate"],
    ends="DeletedDate",
)

ENTRA_APPLICATIONS = Listing(
    name="entra",
    marks=["passwordCredentials|keyCredentials"],
    key="item.keyId|appId",
    items=["passwordCredentials", "keyCredentials"],
    subject="id|objectId",
    credential="item.keyId",
    note="displayName",
    time="item.startDateTime|item.startDate",
    disabled=[says("accountEnabled", False), "deletedDateTime"],
    ends="deletedDateTime|item.endDateTime|item.endDate",
    ignore={
        "a key that Azure rotates itself": computed(
            lambda kind: kind == "ManagedIdentity", "servicePrincipalType"
        )
    },
    no_subject="add the application's object id as id, since the audit log names it by that",
)
ENTRA_SECRETS = replace(ENTRA_APPLICATIONS, marks=["keyId startDateTime"], key="keyId", items=())

# The names outside `attributes` are those of PowerShell.
KEY_VAULT = Listing(
    name="key_vault",
    marks=["id|kid attributes", "id VaultName Created"],
    key=matching(rf"{_IN_VAULT}/?$", "id|kid"),
    subject=matching(_IN_VAULT, "id|kid", r"\1/\3"),
    credential=matching(_IN_VAULT, "id|kid", r"\2"),
    time="attributes.created|Created",
    disabled=[says("attributes.enabled|Enabled", False), "deletedDate"],
    ends="deletedDate|attributes.expires|attributes.exp|Expires",
    ignore={"the secret or key of a certificate": says("managed", True)},
)
# An old version that has ended says nothing about the current one.
KEY_VAULT_VERSIONS = replace(
    KEY_VAULT, key=matching(rf"{_IN_VAULT}/\w", "id|kid"), disabled=(), ends=None
)

GOOGLE_CLOUD = Listing(
    name=google_cloud.NAME,
    marks=["validAfterTime name"],
    key="validAfterTime",
    subject=matching(google_cloud.ACCOUNT.pattern, "name"),
    credential=matching(google_cloud.KEY.pattern, "name"),
    time="validAfterTime",
    disabled=[says("disabled", True), "disableReason"],
    ends="validBeforeTime",
    leaked=computed(
        lambda *said: any(leak in each for leak in google_cloud.LEAK_REASONS for each in said),
        "disableReason",
        "extendedStatus[].key",
    ),
    ignore={"a key that Google rotates itself": matching("(SYSTEM_MANAGED)", "keyType")},
)

# As in the audit log, an account that lacks a user or an address goes by its name in the safe.
CYBERARK = Listing(
    name="cyberark",
    marks=["safeName secretManagement|lastModifiedTime"],
    key="secretManagement.lastModifiedTime|lastModifiedTime|platformId",
    subject=computed(lambda user, at, name: (at and user) or name, "userName", "address", "name"),
    scope=computed(lambda user, at, safe: (user and at) or safe, "userName", "address", "safeName"),
    time="secretManagement.lastModifiedTime|lastModifiedTime|createdTime",
    ends="deletionTime",
)

# Rotating a token makes a new one of the same name, so only the id tells them apart.
GITLAB = Listing(
    name="gitlab",
    marks=["user_id created_at revoked scopes|active|expires_at"],
    key="revoked",
    subject="user_id",
    credential=matching(r"(.+)", "id", r"token-\1"),
    note="name",
    time="created_at",
    attributes={
        NEVER_USED: computed(lambda at: "" if at is ABSENT else yes_or_no(not at), "last_used_at")
    },
    disabled=[says("revoked", True), says("active", False)],
    ends="expires_at",
)

LISTINGS = (
    *(AWS_ACCESS_KEYS, SECRETS_MANAGER, ENTRA_APPLICATIONS, ENTRA_SECRETS),
    *(KEY_VAULT, KEY_VAULT_VERSIONS, GOOGLE_CLOUD, CYBERARK, GITLAB),
)
