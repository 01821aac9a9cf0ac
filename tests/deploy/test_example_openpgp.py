"""examples/openpgp_events.py, on a keyring that gpg makes here."""

import json
import subprocess
import sys

from tests.cli.running import run
from tests.deploy.tools import ROOT, find

DAY, START = 86_400, 1_600_000_000


def test_subkeys_become_rounds_that_end_as_their_owner_said(tmp_path):
    def gpg(day, *arguments, answers=None):
        options = ["--homedir", tmp_path, "--batch", "--passphrase", "", "--command-fd", "0"]
        clock = ["--faked-system-time", f"{START + day * DAY}!", "--pinentry-mode", "loopback"]
        command = [find("gpg"), *options, *clock, *arguments]
        return subprocess.run(command, input=answers, capture_output=True, check=True).stdout

    try:
        gpg(0, "--quick-generate-key", "Synthetic <test@example.com>", "ed25519", "cert", "never")
        owner = gpg(0, "--list-keys", "--with-colons").split(b"fpr:::::::::")[1][:40].decode()
        for day, life in ((1, "never"), (2, "never"), (3, "30d"), (4, "never")):
            gpg(day, "--quick-add-key", owner, "cv25519", "encr", life)
        for key, reason in ((1, "1"), (2, "2")):  # Compromised, then superseded.
            answers = f"key {key}\nrevkey\ny\n{reason}\n\ny\nsave\n".encode()
            gpg(10 * key, "--edit-key", owner, answers=answers)
        (tmp_path / "ring.gpg").write_bytes(gpg(50, "--export"))
    finally:
        subprocess.run(["gpgconf", "--homedir", tmp_path, "--kill", "all"], check=False)

    script = [sys.executable, ROOT / "examples/openpgp_events.py", "--as-of", "2021-01-01"]
    printed = subprocess.check_output([*script, tmp_path / "ring.gpg"])

    events = [json.loads(line) for line in printed.splitlines()]
    assert [(e["type"], (e["time"] - START) / DAY) for e in events] == [
        *(("rotation", 1), ("compromise", 10), ("retirement", 10)),
        *(("rotation", 2), ("retirement", 20)),
        *(("rotation", 3), ("retirement", 33)),
        ("rotation", 4),
    ]
    replayed = run("replay", "-", "-c", ROOT / "examples/openpgp.toml", "--json", stdin=printed)
    pool = replayed.json["pools"]["default"]
    assert (pool["rounds"], pool["compromised_rounds"], pool["credentials"]) == (4, 1, 1)
