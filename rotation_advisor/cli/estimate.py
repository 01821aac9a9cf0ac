"""`rotation-advisor estimate`: estimate a period from three numbers, without a log."""

import math
import sys
from datetime import UTC, datetime
from typing import Annotated

import typer

from rotation_advisor.cli.common import (
    ConfigOption,
    DetailsOption,
    JsonOption,
    ReportOption,
    WhatIfOption,
    say,
)
from rotation_advisor.cli.outputs import check_outputs, print_json, whole_file
from rotation_advisor.errors import SettingsError

_MAX_CREDENTIAL_YEARS = 10**8


def estimate(
    credentials: Annotated[
        int, typer.Option(metavar="N", min=1, help="The number of credentials.")
    ],
    compromises: Annotated[
        int, typer.Option(metavar="K", min=0, max=10**9, help="How many compromises were detected.")
    ],
    years: Annotated[float, typer.Option(metavar="Y", help="In how many years, such as 0.5.")],
    config: ConfigOption = None,
    as_json: JsonOption = False,
    report: ReportOption = None,
    what_if: WhatIfOption = None,
    details: DetailsOption = False,
) -> None:
    """Estimate the default pool's period from a head count and a count of compromises.

    No ages are known, so risk is mostly assumed to be steady. It says at what rate of compromise
    the answer would change.
    """
    from rotation_advisor.advisor.decide import describe, learn
    from rotation_advisor.analysis.changes import parse_change
    from rotation_advisor.analysis.estimate import fit_counts, same_answer_between
    from rotation_advisor.analysis.levers import with_levers
    from rotation_advisor.analysis.summary import EventCounts, Summary
    from rotation_advisor.formats.attribute_file import read_attribute_file
    from rotation_advisor.pools import Pools
    from rotation_advisor.report.findings import EXAMPLES_USED
    from rotation_advisor.report.terminal import TextWriter
    from rotation_advisor.report.text import write_summary
    from rotation_advisor.settings import DEFAULT_POOL, load_settings
    from rotation_advisor.units import instant

    if not (math.isfinite(years) and years >= 1e-6):
        raise SettingsError("--years must be above 0")
    if credentials > _MAX_CREDENTIAL_YEARS / years:
        raise SettingsError(
            f"--credentials times --years must be at most {_MAX_CREDENTIAL_YEARS:,}"
        )
    settings, asked = load_settings(config), list(map(parse_change, what_if or ()))
    if settings.pools and DEFAULT_POOL not in settings.pools:
        raise SettingsError(f"estimate uses [pools.{DEFAULT_POOL}], which the settings lack")
    check_outputs({"--report": report}, [config, *settings.input.files])

    today = instant(datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0))
    default = Pools(settings, read_attribute_file(settings))[DEFAULT_POOL]
    fit = fit_counts(default, credentials, compromises, years, today)
    pool = describe(fit, learn(fit, None, today), [])
    assert pool.coverage is not None
    changes = {
        "trial_periods_days": [],
        "same_answer_between": same_answer_between(default, credentials, compromises, years, today),
        "coverage": pool.coverage.model_copy(update={"compromises_since": None}),
    }
    pool = pool.model_copy(update=changes)
    pools = with_levers({DEFAULT_POOL: pool}, {DEFAULT_POOL: fit}, None, asked)
    summary = Summary(as_of=None, events=EventCounts(), pools=pools)
    if report:
        from rotation_advisor.report.page import render_page

        with whole_file(report) as file:
            file.write(render_page(summary, settings, {DEFAULT_POOL: fit}, None).encode())
        say(f"Wrote {report}")
    if as_json:
        print_json(summary.model_dump_json(indent=2))
        TextWriter(sys.stderr).warn([EXAMPLES_USED] * pool.example_costs)
    else:
        write_summary(TextWriter(sys.stdout), summary, (), settings, details=details)
