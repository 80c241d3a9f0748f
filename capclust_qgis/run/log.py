"""What the user sees while a run goes on, and how it ended, in plain words."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

from qgis.core import QgsProcessingFeedback

from ..core.surface import TIME_UP, Cancelled, Progress, first_few, gap_in_words, gap_of, number
from ..shared.text import tr
from ..writing.plan import Plan
from ..writing.summary import share_served, summary
from .running import Run, how_to_stop
from .settings import Settings

REPEAT_SECONDS = 5  # the solver's phases alternate, so one is named again only after this long


class Log:
    def __init__(self, feedback: QgsProcessingFeedback, run: Run | None = None) -> None:
        self.feedback, self.run = feedback, run or Run("")
        self.notes: list[str] = []  # for the report
        self.warnings: list[str] = []  # those of the notes that need attention
        self._started = time.monotonic()
        self._phases: set[str] = set()
        self._named = -math.inf
        self._stop_told = False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def check(self) -> None:
        if self.feedback.isCanceled():
            raise Cancelled

    def note(self, text: str) -> None:
        self.notes.append(text)
        self.feedback.pushInfo(text)

    def warn(self, text: str) -> None:
        self.notes.append(text)
        self.warnings.append(text)
        self.feedback.pushWarning(text)

    def step(self, phase: str, start: float, end: float) -> Callable[[float], None]:
        """Name a step that moves the bar from `start` to `end`, in percent.

        The step tells the returned function what share of it is done. That raises on a cancel.
        """
        self.feedback.setProgressText(phase)

        def advance(share: float) -> None:
            self.check()
            self.feedback.setProgress(start + (end - start) * share)

        advance(0)
        return advance

    def solver(self, prefix: str, start: float, end: float) -> Callable[[Progress], object]:
        """The solver's `progress` callback, for the bar from `start` to `end`."""

        def report(progress: Progress) -> object:
            self.feedback.setProgress(start + (end - start) * progress.fraction)
            now = time.monotonic()
            if not self._phases:
                self.feedback.pushInfo(how_to_stop())
            if progress.phase not in self._phases or now - self._named >= REPEAT_SECONDS:
                self._phases.add(progress.phase)
                self._named = now
                text = prefix + progress.phase
                if (gap := gap_of(progress.cost, progress.lower_bound)) is not None:
                    text += tr(" (gap so far: {0:,.1%})").format(max(gap, 0.0))
                self.feedback.setProgressText(text)
            if self.feedback.isCanceled():
                return True
            if self.run.stopped and not self._stop_told:
                self._stop_told = True
                message = tr("Stopped on request after {0:,.0f} s, with the best result so far.")
                self.note(message.format(self.elapsed))
            return self.run.stopped and TIME_UP

        return report

    def summarise(self, plan: Plan) -> None:
        """The last word on a plan."""
        cost = f"{number(plan.cost)} {plan.objective.scale(0).unit}".strip()  # as in COST
        if plan.power == math.inf:
            cost = tr("the longest distance is {0}").format(cost)
        elif plan.opening_cost:
            cost = tr("{0}, of which {1} for opening").format(cost, number(plan.opening_cost))
        self.feedback.pushInfo(tr("Cost: {0}.").format(cost))
        seconds = plan.second.loads if plan.second else plan.loads[:0]
        for message, loads in (
            (tr("Loads are from {0} to {1}."), plan.loads),
            (tr("Second loads are from {0} to {1}."), seconds),
        ):
            if len(loads):
                self.feedback.pushInfo(message.format(number(loads.min()), number(loads.max())))
        self.run.summary = summary(plan)
        self.feedback.pushInfo(self.run.summary)

    def end(self, concerns: Sequence[str] = ()) -> None:
        """Once the outputs are written: what the window is to point out."""
        self.run.concerns = list(concerns)
        if self.warnings:
            self.run.concerns.append(tr("the log's warnings"))

    def conclude(self, plan: Plan, settings: Settings, out_of_time: bool) -> None:
        if changes := plan.changes:
            if changes.moves:
                names = first_few(move.client for move in changes.moves)
                self.feedback.pushInfo(tr("Moved: {0}").format(names))
            before = tr("Before, without any new clients: loads from {0} to {1}, and cost {2}.")
            self.feedback.pushInfo(before.format(*map(number, (*changes.span, changes.cost))))
        if plan.names and plan.hub_ids is None:
            field = settings.label(
                "CANDIDATE_ID_FIELD" if settings.names_sites else "INPUT_ID_FIELD"
            )
            message = tr("To have the centers' names in the outputs, as HUB_ID, choose {0}.")
            self.feedback.pushInfo(message.format(field))
        self.summarise(plan)
        self._warn_of_limits(plan, settings)
        self._warn_of_gap(plan, settings, out_of_time)

    def _warn_of_limits(self, plan: Plan, settings: Settings) -> None:
        """The report has its own words for these."""
        if plan.band and plan.band.reached:
            message = tr(
                "{0} is {1:g}%, which could not be kept. This is the most even plan found: its "
                "imbalance is {2:.3g}%. Smaller features or fewer territories balance better."
            )
            asked, reached = 100 * plan.band.asked, 100 * plan.band.reached
            self.feedback.pushWarning(message.format(settings.label("IMBALANCE"), asked, reached))
        if short := int(((plan.status != 0) & plan.counted).sum()):
            message = tr("Clients not served, or only in part: {0:,}. {1} says why.")
            message = message.format(short, plan.field("STATUS"))
            if plan.demand.any():
                message += " " + tr("{0} is served.").format(share_served(plan))
            self.feedback.pushWarning(message)

    def _warn_of_gap(self, plan: Plan, settings: Settings, out_of_time: bool) -> None:
        if plan.certified or plan.changes or (plan.lower_bound is None and not out_of_time):
            return  # the solver's notes say what a present plan's gap means, or why there is none
        if self.run.stopped:
            way_out = tr("Let it run for longer to prove more.")
        elif out_of_time:
            way_out = tr("The time ran out: raise {0} to prove more.")
        else:
            way_out = tr("More time would not help: raise {0} to accept this gap.")
        self.feedback.pushWarning(
            tr("The result is valid, but ε = {0:g} was not proven. {1}. {2}").format(
                settings["EPSILON"],
                gap_in_words(plan.gap),
                way_out.format(settings.label("TIME_LIMIT" if out_of_time else "EPSILON")),
            )
        )
