"""Reads who may go where, and names the words in it that match nothing."""

from __future__ import annotations

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ..core.surface import Compatible, InputError, Ints, Rule, SiteLists, factorize, first_few
from ..reading.points import Points
from ..reading.sheets.header import plain
from ..shared.text import tr
from ..shared.values import as_text, shown
from .facilities.sites import Joined
from .present.result_fields import columns
from .task import Task

YES, NO = {"1", "true", "yes"}, {"0", "false", "no", ""}


def with_rules(task: Task) -> Task:
    settings, rules = task.settings, []
    if settings["NEEDS_FIELD"]:
        rules.append(_needs(task))
    if settings["BARRED_FIELD"]:
        rules.append(_barred(task))
    together = _together(task) if settings["TOGETHER_FIELD"] else None
    return replace(task, rules=tuple(filter(None, rules)), together=together)


def _needs(task: Task) -> Rule | None:
    settings, field = task.settings, task.settings["NEEDS_FIELD"]
    texts = list(map(as_text, task.clients.values[field]))
    spelled: dict[str, str] = {}  # each word as it was first typed
    one_need = set(map(plain, set(texts))) <= YES | NO

    @cache
    def words(text: str) -> frozenset[str]:
        if one_need:
            return frozenset([field] * (plain(text) not in NO))
        typed = filter(None, map(str.strip, re.split("[;,]", text)))
        return frozenset(spelled.setdefault(plain(word), word) for word in typed)

    needs = list(map(words, texts))
    if not (wanted := frozenset().union(*needs)):
        task.log.warn(tr('Field "{0}" names no need, so it bars nobody.').format(field))
        return None
    if one_need:
        message = tr('Field "{0}" is read as yes or no, and so is "{1}".')
        task.log.note(message.format(field, settings["OFFERS_FIELD"]))
        _check_yes_or_no(task)
    offers = [wanted if text is None else words(text) for text in _offers(task)]
    rule = Compatible.of_needs(needs, offers)
    _check_offered(task, rule, set().union(*offers))
    return rule


def _layers_of_sites(task: Task) -> tuple[Points, ...]:
    return task.sites.parts if isinstance(task.sites, Joined) else (task.sites,)


def _texts(points: Points, field: str) -> list[str] | None:
    if (at := points.fields.lookupField(field)) < 0:
        return None
    return list(map(as_text, columns(points, [at])[0]))


def _check_yes_or_no(task: Task) -> None:
    settings = task.settings
    texts = (_texts(layer, settings["OFFERS_FIELD"]) or () for layer in _layers_of_sites(task))
    if odd := sorted(text for text in set().union(*texts) if plain(text) not in YES | NO):
        message = tr(
            "{0} holds yes or no, but {1} holds {2}. Use yes and no in both, or words such as "
            '"ramp" in both.'
        )
        labels = map(settings.label, ("NEEDS_FIELD", "OFFERS_FIELD"))
        raise InputError(message.format(*labels, first_few(map(shown, odd))))


def _offers(task: Task) -> Iterator[str | None]:
    """For each site. None stands for all that is needed."""
    field = task.settings["OFFERS_FIELD"]
    for at, layer in enumerate(_layers_of_sites(task)):
        if (texts := _texts(layer, field)) is not None:
            yield from texts
        elif at == 0:
            message = tr('{0} has no field "{1}", so the existing facilities offer nothing.')
            task.log.warn(message.format(layer.title, field))
            yield from [""] * len(layer)
        else:
            message = tr('{0} has no field "{1}", so a new facility offers all that is needed.')
            task.log.note(message.format(layer.title, field))
            yield from [None] * len(layer)


def _check_offered(task: Task, rule: Compatible, offered: set[str]) -> None:
    """A need that no site offers is most often a slip of the keyboard."""
    counted, by_plain, faults = ~task.empty_ground(), {plain(word): word for word in offered}, []
    for name, (kinds, offers) in rule.needs.items():
        clients = np.flatnonzero(kinds[rule.of_client] & counted)
        if len(clients) and not offers.any():
            fault = tr("{0} (needed by {1:,}, such as {2}").format(
                shown(name), len(clients), task.clients.name(clients[0])
            )
            for like in difflib.get_close_matches(plain(name), sorted(by_plain), 1):
                fault += tr("; did you mean {0}?").format(shown(by_plain[like]))
            faults.append(fault + ")")
    if not faults:
        return
    settings = task.settings
    message = tr('No site offers {0}. Field "{1}" has {2}.').format(
        first_few(faults),
        settings["OFFERS_FIELD"],
        first_few(map(shown, sorted(offered))) or tr("nothing"),
    )
    if not settings["ALLOW_UNASSIGNED"] and settings.algorithm.job != "evaluate":
        way_out = tr("Correct the spelling, offer it at some site, or tick {0}.")
        raise InputError(f"{message} {way_out.format(settings.label('ALLOW_UNASSIGNED'))}")
    task.log.warn(message)


def _barred(task: Task) -> Rule | None:
    settings, sites, field = task.settings, task.sites, task.settings["BARRED_FIELD"]
    own = settings["CANDIDATE_ID_FIELD"]
    if not (id_field := own if own in sites.values else sites.id_field):
        name = "HUB_ID_FIELD" if task.hubs else "CANDIDATE_ID_FIELD"
        message = tr("{0} holds the ids of sites, so it needs {1}. Fill that in.")
        raise InputError(message.format(settings.label("BARRED_FIELD"), settings.label(name)))
    by_id, by_number = defaultdict(list), defaultdict(list)
    for site, name in enumerate(map(plain, map(as_text, sites.values[id_field]))):
        by_id[name].append(site)
        by_number[name.lstrip("0") if name.isdecimal() else None].append(site)
    strangers: dict[str, None] = {}

    @cache
    def named(text: str, marks: str = ";,") -> list[int]:
        """An id may hold a comma itself, so the longest stretch that is one counts."""
        if not (key := plain(text)):
            return []
        if found := by_id.get(key) or (key.isdecimal() and by_number.get(key.lstrip("0"))):
            return found
        if not marks:
            strangers[text.strip()] = None
            return []
        return [site for part in text.split(marks[0]) for site in named(part, marks[1:])]

    lists = [named(as_text(value)) for value in task.clients.values[field]]
    clients = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    if strangers:
        message = tr('Ids in field "{0}" that name no site of {1}: {2:,} ({3}).').format(
            field, sites.title, len(strangers), first_few(map(shown, strangers))
        )
        if not len(clients):
            way_out = tr("No id matches: the sites have {0}. Check the id field.")
            ids = first_few(map(shown, sites.values[id_field]))
            raise InputError(f"{message} {way_out.format(ids)}")
        task.log.warn(f"{message} {tr('They bar nothing.')}")
    if not len(clients):
        return None
    barred = np.array([site for own in lists for site in own])
    return SiteLists.of_pairs(clients, barred, (len(lists), len(sites)), barred=True)


def _together(task: Task) -> Ints:
    """(clients,) a number that those share who stay together. Groups are solved apart."""
    settings, values = task.settings, task.clients.values
    field, by = settings["TOGETHER_FIELD"], settings["GROUP_FIELD"]
    texts = list(map(as_text, values[field]))
    groups = list(map(as_text, values[by])) if by else [""] * len(texts)
    keys = ((text or row, group) for row, (text, group) in enumerate(zip(texts, groups)))
    labels, sets = factorize(keys)
    if several := [text for text, count in Counter(text for text, _ in sets).items() if count > 1]:
        message = tr(
            'Values of "{0}" that occur in several groups: {1:,} ({2}). Their clients stay '
            "together within each group."
        )
        task.log.warn(message.format(field, len(several), first_few(map(shown, several))))
    sizes = np.bincount(labels)
    message = tr('Clients that stay together by "{0}": {1:,}. Sets: {2:,}, of up to {3:,}.')
    task.log.note(message.format(field, sizes[sizes > 1].sum(), (sizes > 1).sum(), sizes.max()))
    return labels
