"""`rotation-advisor replay`: learn from log files."""

import sys

from rotation_advisor.cli.analysis import AnalysisOptions, analyse, analysis_options
from rotation_advisor.cli.common import DetailsOption, JsonOption
from rotation_advisor.cli.outputs import print_json


@analysis_options
def replay(
    as_json: JsonOption = False, details: DetailsOption = False, *, options: AnalysisOptions
) -> None:
    """Learn each pool's rotation period from log files.

    Prints what to do in each pool, what each possible change is worth, and the credentials to act
    on. Without --config it uses example costs, and says so.
    """
    from rotation_advisor.report.terminal import TextWriter
    from rotation_advisor.report.text import write_summary

    done = analyse(options)
    if as_json:
        print_json(done.summary.model_dump_json(indent=2))
    else:
        writer, sources = TextWriter(sys.stdout), done.stats.sources
        write_summary(writer, done.summary, done.warnings, done.settings, sources, details)
    done.print_notes(with_warnings=as_json)
