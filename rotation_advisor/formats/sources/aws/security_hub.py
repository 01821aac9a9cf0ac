"""GuardDuty's findings as AWS Security Hub passes them on, in its Security Finding Format."""

from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.sources.aws import guardduty
from rotation_advisor.formats.sources.aws.access_keys import ACCESS_KEYS
from rotation_advisor.formats.sources.base import Record, Source, SourceResult
from rotation_advisor.formats.sources.drafts import IgnoredItems, draft, required
from rotation_advisor.formats.sources.fields import dig, in_utc, is_true, objects, text, under

_FALSE_ALARMS = ("FALSE_POSITIVE", "BENIGN_POSITIVE")


def read(record: Record) -> SourceResult:
    """Read one finding. Its events are those that GuardDuty's own copy gives."""
    product = text(record, "ProductArn")
    if not product:
        return None
    # Other products name keys too, as in a check that a key is over 90 days old.
    if not product.endswith("/guardduty"):
        return Ignored("guardduty: a Security Hub finding of another product")
    if is_true(record.get("Sample")):
        return Ignored("guardduty: a sample finding")
    verdict, finding = text(record, "VerificationState"), text(record, "Id").rpartition("/")[2]
    detected = in_utc(record.get("CreatedAt"))
    if verdict in _FALSE_ALARMS:
        event = draft(
            guardduty.NAME, "retraction", in_utc(record.get("UpdatedAt")), None, ref=finding
        )
    elif verdict == "TRUE_POSITIVE" or text(record, "Severity", "Label") in ("HIGH", "CRITICAL"):
        entered = in_utc(record.get("FirstObservedAt")) or detected
        event = draft(guardduty.NAME, "compromise", entered, None, id=finding, observed_at=detected)
        event["confidence"] = "confirmed" if verdict == "TRUE_POSITIVE" else "suspected"
    else:
        return Ignored("guardduty: severity below high")
    keys = [
        guardduty.key_in_resource(dig(each, "Details", "AwsIamAccessKey"), text(each, "Id"))
        for each in objects(record.get("Resources"))
        if text(each, "Type") == "AwsIamAccessKey"
    ]
    actors = guardduty.sequence_keys(dig(record, "Detection", "Sequence"))
    where = text(record, "AwsAccountId"), product.removeprefix("arn:").partition(":")[0]
    owners = filter(None, (guardduty.key_owner(key, *where) for key in keys or actors))
    needed = "ref" if verdict in _FALSE_ALARMS else "credential"
    return [required(event | owner, needed) for owner in owners] or IgnoredItems(
        "guardduty: not about a user's access key"
    )


SOURCE = Source(
    guardduty.NAME,
    read,
    marks=(("ProductArn",),),
    fields=(
        *("ProductArn", "Id", "AwsAccountId", "Sample", "VerificationState", "Severity.Label"),
        *("FirstObservedAt", "CreatedAt", "UpdatedAt", "Resources[].Type", "Resources[].Id"),
        *under("Resources[].Details.AwsIamAccessKey", "PrincipalName|UserName", "PrincipalType"),
        "Resources[].Details.AwsIamAccessKey.AccessKeyId",
        *under("Detection.Sequence", *guardduty.SEQUENCE_FIELDS),
    ),
    resolver=ACCESS_KEYS,
)
