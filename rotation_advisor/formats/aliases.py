r"""Rename subjects with rewrite rules and an alias file, so that each owner has one name.

A subject that has a scope is matched as `SCOPE\subject`, the way Windows writes it. The new name
replaces both parts, so equal names in different scopes are merged only if a rule or alias says so.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from rotation_advisor.events.model import MAX_FIELD_LENGTH
from rotation_advisor.formats.readers.alias_file import read_aliases
from rotation_advisor.formats.sources.base import Draft
from rotation_advisor.formats.sources.fields import text
from rotation_advisor.settings import Settings
from rotation_advisor.settings.inputs import RewriteRule
from rotation_advisor.text import fold_case


class _Rule(NamedTuple):
    source: str | None
    pattern: re.Pattern[str]
    rewrite: Callable[[re.Match[str]], str]


def with_aliases(settings: Settings, aliases: dict[str, str]) -> Settings:
    """Return settings under which these aliases apply, as if `input.alias_file` held them."""
    section = settings.input.model_copy()
    section._found_aliases = aliases
    return settings.model_copy(update={"input": section})


class Aliases:
    """Renames a subject by its alias, or else by the first matching rule and then any alias."""

    def __init__(self, settings: Settings) -> None:
        rules, path = settings.input.rewrite, settings.input.alias_file
        self._rules = [_compile(rule) for rule in rules]
        self._aliases = read_aliases(path, settings) if path else settings.input._found_aliases
        targets = [rule.to for rule in rules] + list(self._aliases.values())
        # If names are rewritten to CORP\..., subjects in the scope CORP must take that form too.
        self._target_scopes = {fold_case(to.partition("\\")[0]) for to in targets if "\\" in to}

    def __bool__(self) -> bool:
        return bool(self._rules or self._aliases)

    def apply(self, event: Draft) -> Draft:
        """Return the draft with its subject renamed, if an alias or a rule applies."""
        subject, scope = text(event, "subject"), text(event, "scope")
        if not subject or len(subject) + len(scope) > 2 * MAX_FIELD_LENGTH:
            return event
        name = f"{scope}\\{subject}" if scope else subject
        # An alias is more specific than a rule, so it takes precedence.
        renamed = self._aliases.get(fold_case(name))
        if renamed is None:
            renamed = self._rewritten(name, text(event, "source"))
            if renamed is not None:
                renamed = self._aliases.get(fold_case(renamed), renamed)
            elif scope and fold_case(scope) in self._target_scopes:
                renamed = name
            else:
                return event
        return event | {"subject": renamed, "scope": None}

    def _rewritten(self, name: str, source: str) -> str | None:
        for rule in self._rules:
            if rule.source in (None, source) and (match := rule.pattern.fullmatch(name)):
                return rule.rewrite(match)
        return None


def _compile(rule: RewriteRule) -> _Rule:
    flags = re.IGNORECASE | re.DOTALL
    if rule.match is None:
        return _Rule(rule.source, re.compile(rule.regex or "", flags), lambda m: m.expand(rule.to))
    # A bare * skips names that already have the new form, so normalizing twice does no harm.
    done = f"(?!{_wildcard(rule.to, '.+')}$)" if rule.match == "*" else ""
    pattern = re.compile(done + _wildcard(rule.match, "(.+)"), flags)
    return _Rule(rule.source, pattern, lambda m: rule.to.replace("*", "".join(m.groups())))


def _wildcard(pattern: str, star: str) -> str:
    return star.join(re.escape(part) for part in pattern.split("*"))
