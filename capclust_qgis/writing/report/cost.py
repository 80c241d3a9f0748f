"""What a report says of the raw cost: what it is, its unit, and what is proven of it."""

from __future__ import annotations

from html import escape

from ...shared.text import tr
from ..figures import figure_below, percent
from ..plan import Plan
from ..units import Objective
from .charts import progress_card
from .page import card, paragraph, quiet, row, table


def objective_of(plan: Plan) -> Objective:
    weight = plan.demand_name if plan.weighted else ""
    return Objective(plan.unit, plan.power, weight, plan.opening_cost > 0)


def cost_row(plan: Plan) -> str:
    objective = objective_of(plan)
    scale = objective.scale(plan.cost)
    rows = [(tr("This plan"), scale.show(plan.cost))]
    if plan.verdict and plan.verdict.best_cost is not None:
        rows.append((tr("The best plan found"), scale.show(plan.verdict.best_cost)))
    if plan.lower_bound is not None:
        bound = f"{figure_below(plan.lower_bound / scale.divisor)} {scale.unit}".strip()
        valid = tr("No plan within the limits costs less than")
        rows.append((valid if plan.verdict else tr("No plan costs less than"), bound))
    lines = [objective.in_words()]
    if plan.opening_cost:
        share = percent(plan.opening_cost, plan.cost)
        lines.append(tr("Opening the centers makes up {} of the cost.").format(share))
    markup = paragraph(" ".join(lines)) + table([], [map(escape, each) for each in rows])
    markup += paragraph(_proof(plan))
    if scale.divisor != 1:
        markup += quiet(tr("The output COST is in metres, not kilometres."))
    return row([card(tr("The cost and its proof"), markup), progress_card(plan, scale)])


def _proof(plan: Plan) -> str:
    if plan.verdict or plan.changes:  # neither aims at ε
        return ""
    message = tr("The result is valid, but the {} that was asked for is not proven.")
    if plan.certified:
        message = tr("The gap between them is within the {} that was asked for.")
    return message.format(f"{100 * plan.epsilon:.4g}%")
