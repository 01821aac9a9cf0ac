"""Suggest how to make unrecognised records readable, based on their field names."""

import re
from collections.abc import Collection

from rotation_advisor.formats.carriers.columns import squash

_CUSTOM = "describe them in input.sources (docs/sources.md)"
_TICKET = re.compile(
    r"ticket|incident|issuekey|assign|shortdescription|resolution|affected|summary"
)
_LISTED = re.compile(r"rotat|lastchange|lastset|passwordchange|expir")
_SUPERSEDED = {
    "TruffleHog 2": {"stringsfound", "commithash"},
    "gitleaks 7 or earlier": {"offender", "rule"},
    "Okta's Events API": {"eventid", "published", "actors"},
    "the Azure AD Graph API": {"activity", "activitydate", "targets"},
    "version 1 of Datadog's log API": {"logs", "nextlogid"},
}


def remedy(fields: Collection[str]) -> str:
    """Return advice, as a clause, for records with these fields that no source knows."""
    names = {squash(name.partition(".")[0]) for name in fields}
    if not names:
        return "have the shipper send the vendor's JSON, XML or CEF rather than its own text"
    for product, marks in _SUPERSEDED.items():
        if marks <= names:
            return f"this is the superseded format of {product}; export with the current version"
    if "ecs" in names:
        return (
            "keep event.original in the pipeline, or list the actions that change a password in "
            "input.ecs_rotation_actions"
        )
    if any(map(_TICKET.search, names)):
        return f"if they are tickets, pass the table with --incidents; otherwise {_CUSTOM}"
    if any(map(_LISTED.search, names)):
        return f"if they list credentials, pass the table with --inventory; otherwise {_CUSTOM}"
    if ("sourcetype" in names or "_time" in fields) and "_raw" not in fields:
        return "export the _raw field from Splunk too"
    if any(name.startswith("timegenerated") for name in names):
        return f"export every column of the table, under its own name, or {_CUSTOM}"
    return f"if they are about credentials, {_CUSTOM}"
