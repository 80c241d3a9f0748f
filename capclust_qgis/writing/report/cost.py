"""What a report says of the raw cost: what it is, its unit, and what is proven of it."""

from __future__ import annotations

from html import escape

from ...core.surface import gap_in_words
from ...shared.text import tr
from ..figures import figure_below, percent
from ..plan import Plan
from .charts import progress_card
from .page import card, paragraph, quiet, row, table


def cost_row(plan: Plan) -> str:
    objective = plan.objective
    scale = objective.scale(plan.cost)
    rows = [(tr("This plan"), scale.show(plan.cost))]
    if plan.verdict and plan.verdict.best_cost is not None:
        rows.append((tr("The best plan found"), scale.show(plan.verdict.best_cost)))
    if plan.lower_bound is not None and not _is_best(plan):
        bound = f"{figure_below(plan.lower_bound / scale.divisor)} {scale.unit}".strip()
        rows.append((tr("{0} costs less than").format(_no_plan(plan)), bound))
    lines = [objective.in_words()]
    if plan.opening_cost:
        share = percent(plan.opening_cost, plan.cost)
        lines.append(tr("Opening the centers makes up {} of the cost.").format(share))
    markup = paragraph(" ".join(lines)) + table([], [map(escape, each) for each in rows])
    markup += paragraph(_proof(plan))
    if scale.divisor != 1:
        markup += quiet(tr("The output COST has metres in place of kilometres."))
    return row([card(tr("The cost and its proof"), markup), progress_card(plan, scale)])


def _no_plan(plan: Plan) -> str:
    """Of those that the bound is for."""
    if plan.equal:
        return tr("No plan with loads as equal")
    return tr("No plan within the limits") if plan.verdict else tr("No plan")


def _is_best(plan: Plan) -> bool:
    """Whether the opening says so."""
    return not plan.verdict and gap_in_words(plan.gap) == gap_in_words(0)


def _proof(plan: Plan) -> str:
    if _is_best(plan):
        return tr("{0} costs less.").format(_no_plan(plan))
    if plan.verdict or plan.changes:  # neither aims at ε
        return ""
    message = tr("The result is valid, but the {} that was asked for is not proven.")
    if plan.certified:
        message = tr("The gap between them is within the {} that was asked for.")
    return message.format(f"{100 * plan.epsilon:.4g}%")
