"""What each platform can enforce, and the groups of credentials that its script sets."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from hashlib import blake2b
from typing import NamedTuple

from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.analysis.summary import PoolSummary, Summary
from rotation_advisor.events.key import Kind
from rotation_advisor.report import periods
from rotation_advisor.units import DAY, HOUR, NEVER, NO_EXPIRY, SECOND

PREFIX = "rotation-advisor-"
"""Starts the name of every object that a script creates, so that a later script can find it."""
_MOST_LISTED = 500
_VAULT_SUBJECT = re.compile(r"((?:[\w-][\w.@+ -]*/)*[\w-][\w.@+ -]*)/(\w(?:[\w.-]*\w)?)")


class Member(NamedTuple):
    """A live credential. Its subject has the capitals that the log gave it."""

    subject: str
    credential: str
    scope: str
    last_set: int

    @property
    def name(self) -> str:
        """The subject, after its scope if it has one."""
        return f"{self.scope}\\{self.subject}" if self.scope else self.subject


def vault_address(member: Member) -> tuple[str, str] | None:
    """Return the mount and the name of a Vault role or key, or `None` if the subject is neither.

    A subject that could lead to another path, such as one with `..` in it, has no address.
    """
    match = _VAULT_SUBJECT.fullmatch(member.subject)
    return (match[1], match[2]) if match and not member.subject.startswith("arn:") else None


def _is_login(member: Member) -> bool:
    elsewhere = member.subject.startswith("arn:") or vault_address(member)
    return member.credential == "password" and not elsewhere


def _is_access_key(member: Member) -> bool:
    is_root = member.subject.endswith(":root")
    return Kind.of(member.credential) == Kind.AWS_KEY and not is_root


def _in_vault(credential: str) -> Callable[[Member], bool]:
    return lambda member: member.credential == credential and bool(vault_address(member))


class Enforcement(NamedTuple):
    """One kind of credential on a platform, and the periods that can be set for it."""

    noun: str = "password"
    includes: Callable[[Member], bool] = _is_login
    step: int = DAY
    shortest: int = DAY
    longest: int = NEVER
    """`NEVER` where no limit is known."""
    no_expiry: int = 0
    """The period to set for no expiry. It is 0 where expiry can be turned off."""
    shared_by: str = ""
    """What has only one period, such as `realm`. It is empty where each group has its own."""
    has_opt_out: bool = False
    """Whether one user can be exempted from a shared period."""
    when_older: str = "expire at once"


class Platform(NamedTuple):
    """A product in which periods are set."""

    title: str
    kinds: tuple[Enforcement, ...] = (Enforcement(),)
    has_default: bool = False
    """Whether one policy can cover everyone who is in no other group."""


_PASSWORDS = Enforcement(longest=1095 * DAY, shared_by="account")
_ACCESS_KEYS = Enforcement(
    "access key", _is_access_key, shared_by="account", when_older="be reported"
)
_IN_VAULT = Enforcement(step=SECOND, when_older="be rotated at once")
PLATFORMS = {
    "ad": Platform("Active Directory", has_default=True),
    "entra": Platform(
        "Entra ID",
        (Enforcement(shortest=14 * DAY, longest=730 * DAY, shared_by="domain", has_opt_out=True),),
    ),
    "okta": Platform("Okta", (Enforcement(longest=999 * DAY),), has_default=True),
    "aws": Platform("AWS", (_PASSWORDS, _ACCESS_KEYS)),
    "vault": Platform(
        "Vault",
        (
            _IN_VAULT._replace(
                includes=_in_vault("password"), shortest=5 * SECOND, no_expiry=NO_EXPIRY
            ),
            _IN_VAULT._replace(noun="key", includes=_in_vault("key"), shortest=HOUR),
        ),
    ),
    "keycloak": Platform("Keycloak", (Enforcement(shared_by="realm"),), has_default=True),
}


class Group(NamedTuple):
    """The credentials of one kind in one pool."""

    name: str
    pool: PoolSummary
    kind: Enforcement
    members: list[Member]
    is_default: bool = False
    """Whether it stands for everyone who is in no other group, and so lists no members."""

    @property
    def advised(self) -> int:
        """The pool's period in milliseconds, or 0 for no expiry."""
        days = self.pool.period_days
        return 0 if periods.is_never(self.pool, days) else round(days * DAY)

    @property
    def period(self) -> int:
        """The period to set: the advised one, rounded down and kept within the limits."""
        kind, advised = self.kind, self.advised
        fitted = min(max(advised - advised % kind.step, kind.shortest), kind.longest)
        return fitted if advised else kind.no_expiry

    @property
    def steps(self) -> int:
        """The period to set in the platform's own unit, which is days or seconds."""
        return self.period // self.kind.step

    @property
    def object_name(self) -> str:
        """The name of its group and policy. A digest keeps pools with similar names apart."""
        plain = re.sub(r"[^a-z0-9]+", "-", self.name.lower())[:24].strip("-")
        digest = blake2b(self.name.encode(), digest_size=3).hexdigest()
        return PREFIX + (plain if plain == self.name else f"{plain}-{digest}")


def group_credentials(
    platform: Platform, summary: Summary, advice: Sequence[Advice]
) -> tuple[list[Group], dict[str, list[Member]]]:
    """Return the groups, and by pool the credentials that the platform has no setting for.

    The shortest period comes first, but the default group comes last.
    """
    found: dict[tuple[str, Enforcement], list[Member]] = defaultdict(list)
    left_out: dict[str, list[Member]] = defaultdict(list)
    for key, each in sorted({each.credential: each for each in advice}.items()):
        if each.standing.gone:
            continue
        member = Member(each.spelling or key[0], key[1], key[2], each.standing.anchor)
        kind = next((kind for kind in platform.kinds if kind.includes(member)), None)
        # A control character could hide part of the script from the person who reviews it.
        if kind and member.name.isprintable():
            found[each.standing.pool, kind].append(member)
        else:
            left_out[each.standing.pool].append(member)
    groups = [Group(name, summary.pools[name], kind, own) for (name, kind), own in found.items()]
    groups.sort(key=lambda group: len(group.members))
    if platform.has_default and groups and len(groups[-1].members) > _MOST_LISTED:
        groups[-1] = groups[-1]._replace(is_default=True)
    groups.sort(key=lambda group: (group.is_default, group.period or NEVER, group.name))
    return groups, left_out


def shortest_group(groups: Sequence[Group]) -> Group:
    """Return the group whose period is set where all these groups must share one."""
    return min(groups, key=lambda group: group.period or NEVER)


def aws_accounts(groups: Sequence[Group]) -> dict[str, list[int | str]]:
    """Return each account's days for passwords and for access keys, or `""` where it has none.

    Credentials with no scope count in every account. They also make the last entry, `""`.
    """
    scoped = [(group, {member.scope for member in group.members}) for group in groups]

    def days(account: str, kind: Enforcement) -> int | str:
        own = [g for g, scopes in scoped if g.kind == kind and scopes & {account, ""}]
        return shortest_group(own).steps if own else ""

    accounts = sorted(set().union(*(scopes for _, scopes in scoped)), key=lambda a: (not a, a))
    return {each: [days(each, _PASSWORDS), days(each, _ACCESS_KEYS)] for each in accounts}
