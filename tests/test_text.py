from rotation_advisor.text import printable


def test_only_what_cannot_be_seen_is_spelled_out():
    assert printable("Zo\u00eb \u674e CORP\\ana") == "Zo\u00eb \u674e CORP\\ana"
    assert printable("a\x1b\x9b\n\u202e\udc80") == r"a\x1b\x9b\n\u202e\udc80"
