"""The `simulate fleet` command."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from rotation_advisor.cli.common import ConfigOption, JsonOption, progress_bar
from rotation_advisor.cli.outputs import check_outputs
from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.units import DAY, NEVER, YEAR, parse_duration, span

if TYPE_CHECKING:
    from rotation_advisor.events import Observation
    from rotation_advisor.simulation.fleet import Group, Surge

T = TypeVar("T")

_SURGE = "AFTER,LENGTH,FACTOR"
_GROUP = "[NAME=VALUE,]SHARE,FACTOR"


def simulate_fleet(
    config: ConfigOption = None,
    pool: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose settings to use, if the file has several pools."),
    ] = None,
    credentials: Annotated[int, typer.Option(min=1, help="The size of the fleet.")] = 5000,
    rate: Annotated[
        float | None,
        typer.Option(help="Compromises, seen or not, per credential and year.  [default: 0.04]"),
    ] = None,
    attack_times: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC",
            help="Instead of --rate, the ages at compromise: weibull:shape=3,scale=200d.",
        ),
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(help="How long to run.  [default: 3y, or 40 longest periods if less]"),
    ] = None,
    report_lag: Annotated[
        str | None,
        typer.Option(help="The longest wait for a report.  [default: the pool's detection_lag]"),
    ] = None,
    time_to_detect: Annotated[
        str | None, typer.Option(help="Instead of --report-lag, the mean of exponential waits.")
    ] = None,
    detected_share: Annotated[
        float | None,
        typer.Option(min=0, max=1, help="The share ever detected.  [default: the pool's]"),
    ] = None,
    attacker_stay: Annotated[
        str | None,
        typer.Option(
            help="How long intruders stay on average, if nothing evicts them.  [default: the "
            "median of the pool's attacker_stay if that is set; otherwise they never leave]"
        ),
    ] = None,
    dated_at_detection: Annotated[
        bool,
        typer.Option(
            "--dated-at-detection",
            help="Log only when a compromise is detected, and nothing if its round ends first.",
        ),
    ] = False,
    reset_after: Annotated[
        str | None, typer.Option(help="Reset a credential this long after each detection.")
    ] = None,
    ignoring: Annotated[
        float,
        typer.Option(
            min=0,
            max=1,
            help="The share of owners who ignore advice, and keep to the current period.",
        ),
    ] = 0.0,
    surge: Annotated[
        list[str] | None,
        typer.Option(
            metavar=_SURGE,
            help="A lasting change of rate, which moves the best period: 2y,1y,10. Repeatable.",
        ),
    ] = None,
    campaign: Annotated[
        list[str] | None,
        typer.Option(metavar=_SURGE, help="A one-off burst, which does not: 2y,5d,15. Repeatable."),
    ] = None,
    campaigns_per_year: Annotated[
        float, typer.Option(min=0, max=100, help="Five-day, fifteenfold bursts at random times.")
    ] = 0.0,
    group: Annotated[
        list[str] | None,
        typer.Option(
            metavar=_GROUP,
            help="A share of the fleet with a multiple of the risk, and the attribute that shows "
            "it, if any: mfa=false,0.2,15. Repeatable.",
        ),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(help="How often the advisor runs.  [default: a 365th of the run, or less]"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same run.")] = 0,
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the synthetic log as JSON Lines.")
    ] = None,
    keep_rotations: Annotated[
        str | None, typer.Option(help="Write only the rotations of this last stretch: 30d.")
    ] = None,
    keep_compromises: Annotated[str | None, typer.Option(help="The same for compromises.")] = None,
    export: Annotated[
        bool,
        typer.Option("--export", help="End the written log with an inventory of the last day."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Find how long a fleet of your size takes to learn, and what it saves at your costs."""
    import orjson

    from rotation_advisor.formats.attribute_file import read_attribute_file
    from rotation_advisor.pools import Pools
    from rotation_advisor.settings import DEFAULT_POOL, load_settings
    from rotation_advisor.simulation.attack_times import parse_attack_times
    from rotation_advisor.simulation.fleet import Scenario, as_record, run_fleet, yearly_rate
    from rotation_advisor.simulation.fleet.retention import retained
    from rotation_advisor.simulation.fleet.text import describe

    settings = load_settings(config)
    names = list(settings.pools) or [DEFAULT_POOL]
    name = pool or (names[0] if len(names) == 1 else DEFAULT_POOL)
    if name not in names:
        raise SettingsError(f"--pool: choose one of {', '.join(names)}")
    if rate is not None and attack_times is not None:
        raise SettingsError("give --rate or --attack-times, not both")
    if report_lag is not None and time_to_detect is not None:
        raise SettingsError("give --report-lag or --time-to-detect, not both")
    resolved = Pools(settings, read_attribute_file(settings))[name]
    spec, stay = resolved.spec, resolved.assumptions.ranges["attacker_stay"]
    default_stay = round(stay.median * DAY) if stay.stated and stay.median < math.inf else 0
    default_share = resolved.problem.detection.share
    rate = 0.04 if rate is None else rate
    scenario = Scenario(
        credentials=credentials,
        risk=parse_attack_times(attack_times) if attack_times else yearly_rate(rate),
        duration=_span("--duration", duration, min(3 * YEAR, 40 * spec.periods[-1])),
        report_lag=_span("--report-lag", report_lag, spec.detection_lag),
        time_to_detect=_span("--time-to-detect", time_to_detect, None),
        detected_share=default_share if detected_share is None else detected_share,
        attacker_stay=_span("--attacker-stay", attacker_stay, default_stay) or None,
        dated_at_detection=dated_at_detection,
        reset_after=_span("--reset-after", reset_after, None),
        ignoring=ignoring,
        surges=tuple(_surge("--surge", text) for text in surge or ()),
        campaigns=tuple(_surge("--campaign", text) for text in campaign or ()),
        campaigns_per_year=campaigns_per_year,
        groups=tuple(map(_group, group or ())),
        pool=name,
        seed=seed,
    )
    kept = (
        _span("--keep-rotations", keep_rotations, NEVER),
        _span("--keep-compromises", keep_compromises, NEVER),
    )
    is_trimmed = export or kept != (NEVER, NEVER)
    if is_trimmed and not events:
        raise SettingsError("--keep-rotations, --keep-compromises and --export need --events")
    step_length = _span("--step", step, 0)
    if events and events.is_file():  # It may also be a pipe.
        check_outputs({"--events": events}, [config, *settings.input.files])
    try:
        with ExitStack() as stack:
            log = stack.enter_context(events.open("wb")) if events else None
            progress = stack.enter_context(progress_bar("Simulating", scenario.duration))

            def write(batch: "list[Observation]") -> None:
                if log:
                    log.writelines(orjson.dumps(as_record(event)) + b"\n" for event in batch)

            whole_log: list[Observation] = []
            on_events = whole_log.extend if is_trimmed else write
            result = run_fleet(settings, scenario, step_length, on_events, progress)
            write(retained(whole_log, scenario.start + scenario.duration, *kept, export))
    except OSError as error:
        raise AdvisorError(f"cannot write {events}: {error.strerror}") from None
    print(result.model_dump_json(indent=2) if as_json else describe(result))


def _span(flag: str, text: str | None, default: T) -> int | T:
    """Return a duration option in milliseconds, or `default` if it was not given."""
    try:
        return default if text is None else span(parse_duration(text))
    except ValueError as error:
        raise SettingsError(f"{flag}: {error}") from None


def _group(text: str) -> "Group":
    from rotation_advisor.simulation.fleet import Group

    try:
        *named, share, factor = text.split(",")
        name, value = ",".join(named).lower().split("=") if named else ("", "true")
        group = Group(float(share), float(factor), name.strip(), value.strip())
    except ValueError:
        raise SettingsError(f"--group: write {_GROUP}, such as mfa=false,0.2,15") from None
    if not (0 < group.share < 1 and 0 < group.factor <= 1e6):
        raise SettingsError("--group: the share must lie between 0 and 1, and the factor above 0")
    return group


def _surge(flag: str, text: str) -> "Surge":
    from rotation_advisor.simulation.fleet import Surge

    try:
        after, length, factor = text.split(",")
        surge = Surge(_span(flag, after, 0), _span(flag, length, 0), float(factor))
    except ValueError:
        raise SettingsError(f"{flag}: write {_SURGE}, such as 2y,5d,15") from None
    if not 0 < surge.factor <= 1e6:
        raise SettingsError(f"{flag}: the factor must be above 0 and at most a million")
    return surge
