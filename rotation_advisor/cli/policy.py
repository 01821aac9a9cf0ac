"""`rotation-advisor policy`: print what to set on one platform."""

from enum import StrEnum
from typing import Annotated

import typer

from rotation_advisor.cli.common import AsOfOption, ConfigOption, FilesArgument
from rotation_advisor.cli.input_options import InputOptions, input_options, settings_with
from rotation_advisor.cli.replay import _JobsOption


class _Platform(StrEnum):
    AD = "ad"
    ENTRA = "entra"
    OKTA = "okta"
    AWS = "aws"
    VAULT = "vault"
    KEYCLOAK = "keycloak"


@input_options()
def policy(
    platform: Annotated[_Platform, typer.Option("--for", help="Where the periods are to be set.")],
    files: FilesArgument = None,
    config: ConfigOption = None,
    as_of: AsOfOption = None,
    jobs: _JobsOption = None,
    *,
    given: InputOptions,
) -> None:
    """Print a script that sets each pool's period on one platform.

    The script lists each group's members, and has a paragraph for your written standard. This
    command runs nothing: review the script, then run it yourself.
    """
    from rotation_advisor.cli.loading import load, print_faults
    from rotation_advisor.cli.reading import Inputs
    from rotation_advisor.report.policies import policy_text

    settings = settings_with(config, given)
    opened = Inputs(files, given["incidents"], settings)
    _, summary, advice = load(opened, settings, as_of, jobs, advice=True)
    print(policy_text(platform.value, summary, advice, settings), end="")
    print_faults(opened.stats, summary)
