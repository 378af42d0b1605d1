"""The page of a study, and the same results as text."""

from collections.abc import Iterator
from pathlib import Path

from bayes_mpc.report.figures import publish
from bayes_mpc.report.markup import Html, document, join, section, settings_list, table, tag, tiles
from bayes_mpc.report.study.charts import (
    DRAWN_SYSTEMS,
    cumulative_figure,
    limits_figure,
    regret_figure,
)
from bayes_mpc.report.study.data import StudyData
from bayes_mpc.report.study.statistics import CONFIDENCE
from bayes_mpc.report.study.tables import Table, limits_table, regret_tables, remarks

_INTERVALS = f"Brackets and bands are {100 * CONFIDENCE:.0f} % confidence intervals over systems."
_INTRODUCTION = (
    "Each system is a plant drawn from the prior, which a learner meets knowing only that prior. "
    "An episode's regret is its true cost less that of an MPC that knows the plant, given the same "
    "start and noise."
)


def study_page(folder: Path) -> str:
    study = StudyData(folder)
    design = study.design
    facts = [
        (_systems(study), "systems"),
        (f"{design.episodes:,}", "episodes on each"),
        (str(len(design.variants)), "learners" if len(design.variants) > 1 else "learner"),
    ]
    body = [tiles(facts), *(tag("p", remark) for remark in remarks(study))]
    body += _regret(study, folder) if study.regrets else []
    body += [_limits(study, folder)] if study.systems else []
    body.append(settings_list(design.config))
    title = f"Study of {Path(design.config['scenario']).name}"
    return document(title, f"{_INTRODUCTION} {_INTERVALS}", body)


def study_summary(folder: Path) -> str:
    study = StudyData(folder)
    design = study.design
    parts = [
        f"{_systems(study)} systems of {design.config['scenario']}, {design.episodes} episodes"
    ]
    if study.systems:
        parts += [
            *map(str, regret_tables(study)),
            str(limits_table(study)),
            *remarks(study),
            _INTERVALS,
        ]
    return "\n\n".join(parts)


def _systems(study: StudyData) -> str:
    unfinished = study.systems < study.design.systems
    return f"{study.systems:,}" + (f" of {study.design.systems:,}" if unfinished else "")


def _regret(study: StudyData, folder: Path) -> Iterator[Html]:
    caption = (
        "A logarithmic axis cannot show regret of zero or less, which luck brings once the plant "
        "is well known: the strip gives its share, and the median counts it."
    )
    if study.systems > DRAWN_SYSTEMS:
        caption += f" The dots are the first {DRAWN_SYSTEMS} systems."
    yield section("Regret by episode", publish(regret_figure(study), folder, "regret", caption))

    caption = (
        "With no learning the sum grows in a straight line, with exponent 1. The theory bounds "
        "that of sampling by 1/2. The exponents are fitted from episode count "
        f"{study.fit_points[0]} to {study.fit_points[-1]}."
    )
    figure = publish(cumulative_figure(study), folder, "cumulative_regret", caption)
    yield section("Regret in all", figure, *map(_table, regret_tables(study)))


def _limits(study: StudyData, folder: Path) -> Html:
    caption = "An MPC that plans up to a limit is pushed over it by noise; see the key risk."
    figure = publish(limits_figure(study), folder, "limits", caption)
    return section("Limits", figure, _table(limits_table(study)))


def _table(results: Table) -> Html:
    return join([tag("h3", results.title), table(results.head, results.rows)])
