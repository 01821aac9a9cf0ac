"""Write the script that sets each pool's period on one platform."""

import re
import textwrap
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from rotation_advisor.advice.recommendation import Advice
from rotation_advisor.analysis.summary import Summary
from rotation_advisor.report.policies import notes, platforms
from rotation_advisor.settings import Settings
from rotation_advisor.text import printable

__all__ = ["policy_text"]


def policy_text(
    platform: str, summary: Summary, advice: Sequence[Advice], settings: Settings
) -> str:
    """Return a script for an administrator to review and run. Its comments explain it.

    Args:
        platform: `ad`, `entra`, `okta`, `aws`, `vault` or `keycloak`.
        summary: The pools and their periods.
        advice: The advice for every credential, which says what pool it is in.
        settings: They give the organisation and the date of the next review.
    """
    target = platforms.PLATFORMS[platform]
    groups, left_out = platforms.group_credentials(target, summary, advice)
    # The templates are scripts and not HTML. Each value in them names the filter that quotes it.
    environment = Environment(  # noqa: S701
        loader=PackageLoader(__name__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(comment=_comment, sh=_sh, powershell=_powershell)
    paragraphs = notes.introduction(target, groups, left_out, summary, settings.report)
    introduction = "\n#\n".join(map(_comment, paragraphs))
    if not groups:
        return f"{introduction}\n"
    script = environment.get_template(f"{platform}.jinja").render(
        groups=groups, platforms=platforms
    )
    return f"{introduction}\n\n{script.rstrip()}\n"


def _comment(text: str) -> str:
    """Write a comment for the shell or PowerShell. A line break in the text is spelled out."""
    lines = textwrap.wrap(printable(text), 98, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"# {line}" for line in lines)


def _sh(text: str) -> str:
    """Write a shell word. Unlike `shlex.quote`, this also quotes keywords such as `esac`."""
    return "'{}'".format(text.replace("'", "'\\''"))


def _powershell(text: str) -> str:
    """Write a PowerShell string in ASCII alone.

    PowerShell ends a string at a typographic quote. Windows PowerShell also reads UTF-8 as ANSI,
    which turns part of a letter such as `Ñ` into such a quote.
    """
    if text.isascii() and text.isprintable():
        return "'{}'".format(text.replace("'", "''"))

    def spell(match: re.Match[str]) -> str:
        units = match[0].encode("utf-16-be").hex(" ", 2).split()
        return "".join(f"$([char]0x{unit})" for unit in units)

    return '"{}"'.format(re.sub(r"[^A-Za-z0-9@._-]", spell, text))
