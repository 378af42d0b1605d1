"""`bayes-mpc fit`: a posterior from bags or CSV logs, with no ROS."""

import argparse
from pathlib import Path

from bayes_mpc.cli.flags import add_config_flags, given_keys
from bayes_mpc.data.account import Account, counted
from bayes_mpc.fit.fitting import fit, how_to_start_from, verdicts
from bayes_mpc.report.finishing import report_if_wanted
from bayes_mpc.report.run.findings import findings_of
from bayes_mpc.report.tables import aligned, parameter_rows
from bayes_mpc.storage.files import write_atomically
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import StartingBelief


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        metavar="FILE",
        nargs="+",
        help="CSV logs, bags, run folders or folders of them, of one drive or of several",
    )
    parser.add_argument(
        "--test",
        metavar="FILE",
        action="append",
        default=[],
        help="other data to simulate from the posterior, for the error and its band",
    )
    add_config_flags(parser)
    parser.add_argument("--out", metavar="DIR", help="the folder to write; a new one under runs/")


def run(arguments: argparse.Namespace) -> int:
    account, given = Account(), {**given_keys(arguments), "resume": False}
    paths = [Path(name).expanduser() for name in arguments.recording]
    tests = [Path(name).expanduser() for name in arguments.test]
    folder = fit(paths, given, arguments.namespace, account, tests)
    journal = Journal(folder)
    header, belief = journal.header(), next(journal.records_of(StartingBelief)).belief
    table = aligned(parameter_rows(header, belief))
    findings = [f"  {finding}" for _, finding in findings_of(journal)]
    check = [f"model check: {counted(len(findings), 'finding') if findings else 'no findings'}"]
    ending = [*verdicts(header.prior, belief), *check, *findings]
    if tests:
        ending += ["", "test:", *(f"  {line}".rstrip() for line in account.test)]
    text = "\n".join([*account.lines(), "", *table, "", *ending])
    write_atomically(folder / "fit.txt", [text, "\n"])
    print(text, flush=True)
    print(*report_if_wanted(folder, journal.config()), how_to_start_from(folder, given), sep="\n")
    return 0
