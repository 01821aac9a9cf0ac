"""The Microsoft 365 audit, which repeats Entra's directory audit under other names."""

import re

from rotation_advisor.formats.sources.azure import entra
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.fields import SIEM_TIME, in_utc, objects, text, under

_ACTIVITIES = frozenset(entra.KINDS) | entra.APPLICATION_SECRETS
_RENAMED = {"Name": "displayName", "OldValue": "oldValue", "NewValue": "newValue"}
"""The keys of a modified property, and Entra's names for them."""
_APPLICATION = re.compile(r"(?:Application|ServicePrincipal)_([\w-]+)")


def read(record: Record) -> SourceResult:
    """Read one audit record."""
    if not record.get("Workload"):
        return None
    name = text(record, "Operation").rstrip(". ")
    if name not in _ACTIVITIES or record["Workload"] != "AzureActiveDirectory":
        return entra.OTHER
    user = {"type": "User", "userPrincipalName": text(record, "ObjectId")}
    entry = {
        "id": record.get("Id"),
        "activityDisplayName": name,
        "activityDateTime": in_utc(record.get("CreationTime")),
        "result": record.get("ResultStatus"),
        "targetResources": user if name in entra.KINDS else _application(record),
    }
    return entra.audit(entry)


def _application(record: Record) -> Record:
    names = [text(each, "ID") for each in objects(record.get("Target"))]
    names.append(text(record, "ObjectId"))
    changes = objects(record.get("ModifiedProperties"))
    # Elastic keys the changes by name.
    changes += [
        {"Name": "KeyDescription", **change}
        for each in changes
        for change in objects(each.get("KeyDescription"))
    ]
    return {
        "id": next((match[1] for match in map(_APPLICATION.fullmatch, names) if match), None),
        "modifiedProperties": [{new: c.get(old) for old, new in _RENAMED.items()} for c in changes],
    }


SOURCE = Source(
    entra.NAME,
    read,
    marks=(("Workload",), ("Workload", "Operation")),
    fields=(
        *("Operation", "ResultStatus", "Id|OfficeId", "Workload|OfficeWorkload"),
        *("ObjectId|OfficeObjectId", f"CreationTime|{SIEM_TIME}", "Target[].ID|AADTarget[].ID"),
        *under("ModifiedProperties[]", "Name", "OldValue", "NewValue"),
        *under("ModifiedProperties[].KeyDescription", "OldValue", "NewValue"),
    ),
    type_field="Operation",
    relevant_types=_ACTIVITIES,
)
