"""Print the lives of the subkeys in OpenPGP keyrings as rotation-advisor's events.

    python examples/openpgp_events.py --as-of 2022-12-24 KEYRING... > events.jsonl

It needs `gpg`. The subject is the primary key's id and the credential is the subkey's. A subkey is
retired when it is revoked or expires, and compromised if its owner gave that as the reason. No
signature is verified, so use keyrings that you trust.
"""

import argparse
import json
import re
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

BINDING, REVOCATION = "0x18", "0x28"
COMPROMISED = "revocation reason 0x02"
SECONDS = {"y": 365 * 86_400, "d": 86_400, "h": 3600, "m": 60}


@dataclass
class Subkey:
    """One subkey. Times are seconds since 1970."""

    owner: str
    id: str
    created: int
    expiries: list[tuple[int, float]] = field(default_factory=list)
    """When each binding signature was made, and the expiry that it states."""
    revocations: list[tuple[int, bool]] = field(default_factory=list)
    """When each was made, and whether for a compromise."""


def packets(keyring: str) -> list[str]:
    """Return gpg's description of each packet. The user's own keyrings are left alone."""
    with tempfile.TemporaryDirectory() as home:
        command = ["gpg", "--homedir", home, "--batch", "--no-autostart", "--list-packets", keyring]
        listing = subprocess.run(command, capture_output=True, check=False)
    if b":public key packet:" not in listing.stdout:
        raise SystemExit(f"no public key in {keyring}: {listing.stderr.decode().strip()}")
    return re.split(r"^(?=:)", listing.stdout.decode(errors="replace"), flags=re.MULTILINE)


def subkeys(keyring: str) -> list[Subkey]:
    """Return a keyring's subkeys, with what their signatures say of them."""
    found: list[Subkey] = []
    owner = ""
    for packet in packets(keyring):
        key_id, created = re.search(r"keyid: (\w+)", packet), re.search(r"created (\d+)", packet)
        if key_id and packet.startswith(":public key packet"):
            owner = key_id[1]
        elif key_id and created and packet.startswith(":public sub key packet"):
            found.append(Subkey(owner, key_id[1], int(created[1])))
        elif created and found and f"sigclass {REVOCATION}" in packet:
            found[-1].revocations.append((int(created[1]), COMPROMISED in packet))
        elif created and found and f"sigclass {BINDING}" in packet:
            stated = re.search(r"key expires after (\w+)", packet)
            parts = re.findall(r"(\d+)([ydhm])", stated[1]) if stated else ()
            life = sum(int(count) * SECONDS[unit] for count, unit in parts) or float("inf")
            found[-1].expiries.append((int(created[1]), found[-1].created + life))
    return found


def events(subkey: Subkey, as_of: float) -> Iterator[dict[str, object]]:
    """Yield one subkey's events. One that ended on the day it was made was a mistake: none."""
    expired = max(subkey.expiries, default=(0, float("inf")))[1]
    revoked, compromised = min(subkey.revocations, default=(float("inf"), False))
    end = min(expired, revoked)
    if min(end, as_of) // SECONDS["d"] <= subkey.created // SECONDS["d"]:
        return
    names = {"subject": subkey.owner, "credential": subkey.id, "source": "openpgp"}
    yield {"type": "rotation", "time": subkey.created, **names}
    if end <= as_of:
        if compromised and revoked <= expired:
            yield {"type": "compromise", "time": end, **names}
        yield {"type": "retirement", "time": end, **names}


def main() -> None:
    """Read the keyrings named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("keyrings", nargs="+", metavar="KEYRING")
    parser.add_argument(
        "--as-of",
        type=datetime.fromisoformat,
        required=True,
        help="The date on which the keyring was saved. It shows nothing that happened later.",
    )
    arguments = parser.parse_args()
    as_of = arguments.as_of.replace(tzinfo=arguments.as_of.tzinfo or UTC).timestamp()
    for keyring in arguments.keyrings:
        for subkey in subkeys(keyring):
            for event in events(subkey, as_of):
                print(json.dumps(event))


if __name__ == "__main__":
    main()
