"""Today's worker takes over from one of the release, on the same topics."""

import subprocess
import sys

from tests.service.kafka.world import World


def test_the_release_under_test_is_not_todays_code(release):
    where = "import rotation_advisor; print(rotation_advisor.__file__)"

    found = subprocess.run([sys.executable, "-c", where], cwd=release, capture_output=True)

    assert found.stdout.decode().startswith(str(release))


def test_a_new_worker_replaces_a_released_one_and_repeats_no_advice(deploy, release):
    # With one period, no difference between the releases' learners can call for new advice.
    pool = {"periods": ["60d"], "rotation_cost": 20, "breach_cost": 2000}
    site, world = deploy(pool=pool), World()
    site.send(world.history())
    old = site.start(code=release)
    before = site.wait_for_advice(world)
    old.stop()

    site.send(world.news(5))
    site.start().wait_for("advising")
    after = site.verify(world)

    assert [each for each in after if each in before] == before
    assert sorted(each["subject"] for each in after if each not in before) == sorted(
        subject for subject in world.expected if subject.startswith("new-")
    )
