"""`rotation-advisor policy`: print what to set on one platform."""

from enum import StrEnum
from typing import Annotated

import typer

from rotation_advisor.cli.analysis import AnalysisOptions, analyse, analysis_options


class _Platform(StrEnum):
    AD = "ad"
    ENTRA = "entra"
    OKTA = "okta"
    AWS = "aws"
    VAULT = "vault"
    KEYCLOAK = "keycloak"


@analysis_options
def policy(
    platform: Annotated[_Platform, typer.Option("--for", help="Where the periods are to be set.")],
    *,
    options: AnalysisOptions,
) -> None:
    """Print a script that sets each pool's period on one platform.

    The script lists each group's members, and has a paragraph for your written standard. This
    command runs nothing: review the script, then run it yourself.
    """
    from rotation_advisor.report.policies import policy_text

    done = analyse(options, with_advice=True)
    print(policy_text(platform.value, done.summary, done.advice, done.settings), end="")
    done.print_notes(with_warnings=True)
