"""The audit records of CyberArk's Vault, as JSON, CEF or LEEF."""

import re

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import SIEM_TIME, code_of, dig, objects, text, under

NAME = "cyberark"

_CODES = {"24": "CPM Change Password", "31": "CPM Reconcile Password"}
"""Failures have codes of their own."""
_DETAIL = re.compile(r"(?:^|;)(\w+)=([^;]*)")
_OTHER = Ignored("cyberark: another action code")


def read(record: Record) -> SourceResult:
    """Read one audit record. `Issuer` is whoever acted, so it is not used."""
    audit = dig(record, "syslog", "audit_record")
    if not isinstance(audit, dict):
        audit = record
    if text(audit, "Vendor").lower().replace("-", "") != "cyberark":
        return None
    code = code_of(audit, "MessageID")
    if code not in _CODES or text(audit, "Product") not in ("Vault", ""):
        return _OTHER
    details = {key.lower(): value for key, value in _DETAIL.findall(text(audit, "ExtraDetails"))}
    for item in objects(dig(audit, "CAProperties", "CAProperty")):
        details[text(item, "Name").lower()] = text(item, "Value")
    user = text(audit, "UserName") or details.get("username")
    address = text(audit, "Address") or details.get("address")
    # A name with no address, such as root, may be that of many accounts in the vault.
    if not (user and address) and text(audit, "File"):
        user, address = text(audit, "File"), text(audit, "Safe").strip('"')
    return draft(
        NAME, "rotation", audit.get("IsoTimestamp"), user, scope=address, note=_CODES[code]
    )


# The aliases are those of CEF, LEEF, Log Analytics and Elastic.
_AUDIT = (
    "Vendor|cef.vendor|leef.vendor|DeviceVendor",
    "Product|cef.product|leef.product|DeviceProduct",
    "MessageID|cef.class_id|leef.class_id|DeviceEventClassID",
    f"IsoTimestamp|rt|devTime|cef.time|leef.time|{SIEM_TIME}",
    "UserName|duser|DestinationUserName|ca_properties.user_name",
    "Address|dhost|DestinationHostName|ca_properties.address",
    "File|fname|FileName",
    "Safe|Safe Name|cs2|DeviceCustomString2",
    *("ExtraDetails", "CAProperties.CAProperty[].Name", "CAProperties.CAProperty[].Value"),
)
SOURCE = Source(
    NAME,
    read,
    marks=(("syslog",), ("Vendor", "MessageID")),
    fields=(*_AUDIT, *under("syslog.audit_record", *(field.partition("|")[0] for field in _AUDIT))),
    type_field="MessageID",
    relevant_types=_CODES,
)
