import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotation_advisor.errors import RejectedError
from rotation_advisor.events import Observation
from rotation_advisor.events.fast_path import fast_observation
from rotation_advisor.events.model import FIELDS, observe, parse_event
from rotation_advisor.events.observation import COMPROMISE, KIND_NAMES
from rotation_advisor.events.timestamps import DEFAULT_STYLE

RECORD = {"type": "rotation", "time": "2026-03-01T09:00:00Z", "subject": "ana"}


def test_both_paths_reduce_an_event_to_what_the_core_needs():
    record = RECORD | {"type": "compromise", "subject": " Ana ", "scope": "CORP", "id": "r-81"}
    record |= {"pool": "staff", "confidence": "suspected", "observed_at": "2026-03-01T09:00:01.5Z"}
    expected = Observation(
        COMPROMISE,
        1772355600000,
        "ana",
        "password",
        "corp",
        "staff",
        "",
        1772355601500,
        "r-81",
        True,
        "Ana",
    )

    assert observe(parse_event(record)) == fast_observation(record, DEFAULT_STYLE) == expected


@pytest.mark.parametrize("blank", [None, "", " "])
def test_a_blank_credential_is_the_password_except_in_a_retirement(blank):
    assert parse_event(RECORD | {"credential": blank}).credential == "password"
    assert parse_event(RECORD | {"credential": blank, "type": "retirement"}).credential is None


def test_unknown_fields_and_a_shippers_source_object_are_ignored():
    assert parse_event(RECORD | {"x": [1], "source": {"ip": "192.0.2.1"}}) == parse_event(RECORD)


def test_case_and_the_composition_of_accents_do_not_split_a_credential():
    one = observe(parse_event(RECORD | {"subject": "JOSE\u0301", "credential": "Password"}))

    assert (one.subject, one.credential) == ("jos\xe9", "password")


def test_a_numeric_subject_is_text():
    assert parse_event(RECORD | {"subject": 1001}).subject == "1001"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"type": ["rotation"]}, "type: must be one of rotation, compromise"),
        ({"time": None}, "time: missing"),
        ({"subject": " "}, "subject: missing"),
        ({"subject": True}, "subject: not text"),
        ({"subject": "\ud800"}, "subject: not valid Unicode"),
        ({"pool": "a\nb"}, "pool: a pool name is"),
        ({"type": "compromise", "confidence": "high"}, "confidence: Input should be 'confirmed'"),
    ],
)
def test_a_faulty_field_is_named(change, reason):
    with pytest.raises(RejectedError, match=reason):
        parse_event(RECORD | change)


TIMES = st.tuples(
    st.sampled_from(["1969-12-31", "1970-01-01", "2026-03-01", "2026-02-30", "9999-12-31"]),
    st.sampled_from(["T23:59:59", "T00:00:00", "T23:59:60", "T24:00:00", " 09:00:00", "T09:00"]),
    st.sampled_from(["", ".999", ".001", ".", ".1x3", ".9999999"]),
    st.sampled_from(["Z", "Z", "+00:00", "", "+01:00", "Zx"]),
).map("".join) | st.sampled_from([RECORD["time"], 1772355600, "", None])
TEXT = st.text("aZß\u0301 \t\x1c\xa0\ud800", max_size=3) | st.sampled_from(
    [
        "Ana",
        "PASSWORD",
        "suspected",
        "Suspected",
        "confirmed",
        "x" * 2048,
        "x" * 2049,
        None,
        7,
        True,
        b"a",
        [],
    ]
)
OPTIONAL = dict.fromkeys(sorted(FIELDS - RECORD.keys()), st.just("suspected") | TEXT)


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    st.fixed_dictionaries(
        {"type": st.sampled_from(KIND_NAMES), "time": TIMES, "subject": st.just("Ana") | TEXT},
        optional=OPTIONAL | {"observed_at": TIMES, "other": TEXT},
    )
)
def test_the_fast_path_agrees_with_the_model_or_declines(record):
    required = {name: record[name] for name in RECORD}
    # Whole records are seldom faultless, so each field is also tried alone.
    for variant in (
        record,
        required,
        *(RECORD | {"type": record["type"], k: record[k]} for k in record),
    ):
        quick = fast_observation(variant, DEFAULT_STYLE)

        assert quick is None or quick == observe(parse_event(variant))


@pytest.mark.parametrize("kind", KIND_NAMES)
@pytest.mark.parametrize("time", ["2026-03-01T09:00:00.250Z", "2026-03-01 10:00+01:00", 1772355600])
def test_the_fast_path_declines_no_well_formed_record(kind, time):
    extras = {"credential": "token", "scope": "CORP", "pool": "staff", "source": "okta", "id": "r"}
    extras |= {"observed_at": time, "confidence": "suspected", "ref": "q", "subject": "Zo\xeb"}
    plain = RECORD | {"type": kind, "time": time}

    for record in (plain, plain | extras, *(plain | {k: v} for k, v in extras.items())):
        assert fast_observation(record, DEFAULT_STYLE) == observe(parse_event(record))
