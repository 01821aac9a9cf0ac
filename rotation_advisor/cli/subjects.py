"""Find the credentials of a subject that is named on the command line."""

from collections.abc import Callable
from heapq import nsmallest

from rotation_advisor.advisor import Shard
from rotation_advisor.analysis.summary import Summary
from rotation_advisor.cli.loading import load, print_faults
from rotation_advisor.cli.reading import Inputs
from rotation_advisor.errors import AdvisorError
from rotation_advisor.events import Observation
from rotation_advisor.events.key import Key
from rotation_advisor.formats import Normalizer
from rotation_advisor.settings import Settings
from rotation_advisor.text import fold_case


def meanings(subject: str, settings: Settings) -> list[tuple[str, str | None]]:
    r"""Return each subject and scope that a typed name may mean. A scope of `None` matches any.

    The name is taken literally, then as `SCOPE\subject`, and then through the aliases and rewrite
    rules, which are applied by normalizing a made-up event.
    """
    typed = fold_case(subject.strip())
    found: list[tuple[str, str | None]] = [(typed, None)]
    scope, _, name = typed.partition("\\")
    if name:
        found.append((name, scope))
    probe = {"type": "rotation", "time": "2000-01-01T00:00:00Z", "subject": subject}
    renamed = Normalizer(settings).observations(probe)
    found += [(each.subject, None) for each in renamed if isinstance(each, Observation)]
    return list(dict.fromkeys(found))


def find_in_files(
    subject: str, files: Inputs, as_of: str | None
) -> tuple[list[Key], Shard, Summary]:
    """Replay the files, and return the subject's credentials, their shard and the summary."""
    engine, summary, _ = load(files, as_of)
    print_faults(files.stats, summary)
    keys, shard = _find(subject, files.settings, lambda _: engine.shard)
    if not keys or engine.clock is None:
        wanted = fold_case(subject.strip())
        alike = nsmallest(5, {name for name, _, _ in shard.store if wanted in name})
        hint = f"; similar: {', '.join(alike)}" if alike else ""
        raise AdvisorError(f'the files hold no credential of "{subject}"{hint}')
    return keys, shard, summary


def find_in_kafka(subject: str, settings: Settings) -> tuple[list[Key], Shard, Summary]:
    """Return the subject's credentials, their shard and the summary, from the service's state."""
    from rotation_advisor.service.kafka.admin.query import read_subject, read_summary

    try:
        summary = read_summary(settings)
    except AdvisorError as error:
        hint = "To explain from logs, name them: explain SUBJECT FILE..."
        raise type(error)(f"{error}\n{hint}") from None
    keys, shard = _find(subject, settings, lambda name: read_subject(settings, name))
    if not keys:
        raise AdvisorError(f'the service holds no credential of "{subject}"')
    return keys, shard, summary


def _find(
    subject: str, settings: Settings, shard_of: Callable[[str], Shard]
) -> tuple[list[Key], Shard]:
    """Return the credentials under the first meaning of the name that has any, and their shard."""
    for name, scope in meanings(subject, settings):
        shard = shard_of(name)
        held = (key for key in shard.store if key[0] == name and scope in (None, key[2]))
        # A key with an empty credential holds only retirements, which the other keys also show.
        keys = sorted(
            h.key for h, last in shard.state.credentials(held) if h.key[1] and (h.size() or last)
        )
        if keys:
            break
    return keys, shard
