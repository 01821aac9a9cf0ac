"""Notice an export that holds only some pages of an API's answer.

A `PageFinder` watches the JSON values of one file as they are split into records. `Pages` collects
what it finds in all files, because the next page may be in another file.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

import orjson

from rotation_advisor.formats.carriers.columns import squash
from rotation_advisor.formats.carriers.envelopes import BATCH_KEYS
from rotation_advisor.formats.sources.fields import dig, objects, text
from rotation_advisor.text import plural

# Keys are compared by their letters and digits, since each API client spells them its own way.
_NEXT = (
    *("odatanextlink", "nextlink", "nexttoken", "nextpagetoken", "nextmarker", "skiptoken"),
    *("istruncated", "truncated"),
)
_TOTALS = ("odatacount", "count", "total", "totalcount", "totalresults")
_LISTS = (*BATCH_KEYS, "hits", "data", "messages", "AccessKeyMetadata", "SecretList", "users")
_DEFAULT_PAGES = (
    (("eventType", "published"), 100),  # Okta's System Log
    (("passwordChanged", "profile"), 200),  # Okta's users
    (("operationType", "resourcePath"), 100),  # Keycloak's admin events
    (("realmId", "type"), 100),  # Keycloak's user events
    (("log_id", "date"), 50),  # Auth0
    (("secret_type",), 30),  # GitHub's secret scanning
    (("_document_id",), 30),  # GitHub's audit log
    (("revoked", "scopes"), 20),  # GitLab's tokens
)
"""For the APIs that answer with a bare array: some fields of an item, and the size of a page."""
_ELASTICSEARCH_PAGE, _SPLUNK_PAGE = 10, 100
_NEVER_PAGED = re.compile(rb'\{\s*"(?:Records|records|messageType)"')
_KEY_VAULT = re.compile(r"https://[^/]+/\w+")
_MAX_CONTAINERS = 1_000_000
_MAX_KINDS = 50
_MAX_FILES_NAMED = 3


class Kind(NamedTuple):
    """What the pages of one answer have in common."""

    envelope: str
    """The type that the envelope states, or else the key of its list. A bare array has neither."""
    topic: str
    """What the items show of the request: a Google application, a vault, an IAM user."""


class Page(NamedTuple):
    """A page of an answer, or several consecutive pages in one file."""

    kind: Kind
    records: int
    links_on: bool = False
    total: int = 0
    """How many records the whole answer has, if the page says so."""
    default_size: int | None = None
    """The size of a page, for an API that does not say whether there is another."""

    @property
    def is_last(self) -> bool:
        """Whether nothing suggests that another page follows."""
        return not self.links_on and self.records != self.default_size


class Pages:
    """The pages in some files."""

    def __init__(self) -> None:
        self._files: dict[str, dict[Kind, Page]] = {}

    def add(self, file: str, page: Page) -> None:
        """Add a file's next page."""
        known = self._files.setdefault(file, {})
        if not page.records:  # An empty page shows no topic, so it continues the latest answer.
            alike = (kind for kind in reversed(known) if kind.envelope == page.kind.envelope)
            page = page._replace(kind=next(alike, page.kind))
        if earlier := known.pop(page.kind, None):
            total = page.total or earlier.total
            page = page._replace(records=earlier.records + page.records, total=total)
        if len(known) < _MAX_KINDS or not page.is_last:
            known[page.kind] = page

    def update(self, later: "Pages") -> None:
        """Add the pages that were found further on in the input."""
        for file, pages in later._files.items():
            for page in pages.values():
                self.add(file, page)

    def warning(self) -> str | None:
        """Return the warning `truncated_export`, if some answer's last page is in no file."""
        pages = [(file, page) for file, own in self._files.items() for page in own.values()]
        held: Counter[Kind] = Counter()
        for _, page in pages:
            held[page.kind] += page.records
        ended = {page.kind for _, page in pages if page.is_last}
        # An empty page shows nothing of its request, so the name of its file must do.
        series = {_series(file) for file, page in pages if page.is_last and not page.records}
        ended |= {Kind(kind.envelope, "") for kind in ended if kind.envelope}
        causes = {}
        for file, page in pages:
            if page.total > held[page.kind]:
                causes[file] = (
                    f"{file} is from an answer of at least {page.total:,} records, of which "
                    f"{held[page.kind]:,} were given"
                )
            elif page.kind not in ended and _series(file) not in series:
                causes[file] = (
                    f"{file} says that there is a next page"
                    if page.links_on
                    else f"{file} holds exactly {page.records} records, which is one default page"
                )
        if not causes:
            return None
        named = list(causes.values())[:_MAX_FILES_NAMED]
        if more := len(causes) - len(named):
            named.append(f"the same goes for {plural(more, 'more file')}")
        return (
            f"An export seems to be truncated: {'; '.join(named)}. The missing pages may hold "
            "compromises or credentials. Fetch every page, as docs/exports.md shows, and give all "
            "the files together. If the export is complete, save its records one on each line."
        )


def _series(file: str) -> PurePath:
    """Return a file's path with no page number in its name."""
    path = PurePath(file)
    return path.parent / re.sub(r"\d+", "", path.name)


@dataclass
class _OpenArray:
    head: bytes
    """The text from the start of the array, or of its envelope, up to the first item."""
    first: bytes = b""
    items: int = 0


class PageFinder:
    """Finds the pages in one file. It stops parsing at the first record that is not a page."""

    def __init__(self, found: Callable[[Page], None]) -> None:
        self._found = found
        self._arrays: list[_OpenArray] = []
        self._only_pages = True

    def open(self, head: bytes) -> None:
        """Note the start of an array whose items are split into separate records."""
        self._arrays.append(_OpenArray(head))

    def watch(self, records: Sequence[object]) -> None:
        """Note some records. Each may be a whole page, unless it is inside a page."""
        array = self._arrays[-1] if self._arrays else None
        for record in records if self._only_pages and (not array or array.head == b"[") else ():
            if isinstance(record, bytes) and record.startswith(b"{"):
                if (page := _page_of(_parse(record))) is None:
                    self._only_pages = False
                    break
                self._found(page)
        if array:
            array.items += len(records)
            if not array.first and isinstance(records[0], bytes):
                array.first = records[0]

    def close(self, tail: bytes) -> None:
        """Note the end of an array, with the rest of its envelope."""
        array = self._arrays.pop()
        if array.head != b"[":
            shortened = array.head + array.first + tail
            # Elasticsearch's aggregations follow the hits, and are not in the tail.
            page = _page_of(_parse(shortened) or _parse(shortened + b"}"), array.items)
        else:
            fields: set[str] = set().union(*objects(_parse(array.first)))
            marks, size = next((d for d in _DEFAULT_PAGES if fields.issuperset(d[0])), ([""], None))
            page = Page(Kind("", marks[0]), array.items, default_size=size)
            page = page if size or not array.items else None
        if page:
            self._found(page)


def _parse(data: bytes) -> Any:
    is_huge = len(data) > _MAX_CONTAINERS and data.count(b"{") + data.count(b"[") > _MAX_CONTAINERS
    try:
        return None if is_huge or _NEVER_PAGED.match(data) else orjson.loads(data)
    except orjson.JSONDecodeError:
        return None


def _page_of(value: Any, count: int | None = None) -> Page | None:
    """Describe a value if it is a page. `count` is its number of items, if some were left out."""
    if not isinstance(value, dict) or "id" in value:  # An envelope has no id of its own.
        return None
    fields = {squash(key): each for key, each in value.items()}
    total = next((fields[key] for key in _TOTALS if key in fields), 0)
    size = _SPLUNK_PAGE if "init_offset" in value else None
    if isinstance(hits := value.get("hits"), dict):
        value, total = hits, hits.get("total")
        size = _ELASTICSEARCH_PAGE if total is None else None
        if isinstance(total, dict) and type(least := total.get("value")) is int:
            total = least + (total.get("relation") == "gte")
    key = next((name for name in _LISTS if type(value.get(name)) is list), "")
    items = value[key] if key else []
    # Google leaves the list out of an empty page.
    if not (key or fields.keys() <= {"kind", "etag", *_NEXT}):
        return None
    links_on = any(fields.get(name) not in (None, "", False, "false") for name in _NEXT)
    cursor = dig(fields, "meta", "page", "after") or dig(fields, "links", "next")  # Datadog
    kind = Kind(text(fields, "odatacontext"), "")
    if not kind.envelope:
        kind = Kind(text(fields, "kind") or key, "".join(map(_topic, objects(items[:1]))))
    total = total if type(total) is int else 0
    return Page(kind, count or len(items), links_on or bool(cursor), total, size)


def _topic(item: dict[str, Any]) -> str:
    """Tell apart the answers that share an envelope, using fields that all their items share."""
    if address := _KEY_VAULT.match(text(item, "kid") or text(item, "id")):
        return address[0]
    if "AccessKeyId" in item and "Status" in item:
        return text(item, "UserName")
    marks = ("riskEventType", "activityDisplayName", "appId", "safeName", "userPrincipalName")
    return text(item, "id", "applicationName") or next((m for m in marks if m in item), "")
