"""Choosing among the candidates for each series, and doubting a choice that may be wrong."""

import shlex
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesepi.data.draft import candidates as naming
from bayesepi.data.draft.candidates import BUILT_IN, EITHER, Candidate, is_part
from bayesepi.data.draft.guess import Guess, add_calendar, add_dates, add_rows, guess_settings
from bayesepi.data.draft.rows import find_region
from bayesepi.data.draft.sheets import Sheet
from bayesepi.data.read.headers import meaning
from bayesepi.data.schedule import looks_cumulative, seldom_falls
from bayesepi.data.sources import as_list
from bayesepi.data.words import header_key, quoted
from bayesepi.errors import InputError, suggest

_MOST_TRIED = 5
_MOST_LISTED = 9
_MOST_RIVALS = 200
_MOST_CODES = 5  # a line list's columns of yes, no and unknown
_SPARSE = 0.6  # of another column's values
_LEVELS = ("hospitalized", "infected")


@dataclass
class Chooser:
    sheets: list[Sheet]
    regions: list[str]
    """The names of the region asked for, if any."""
    _tried: dict[tuple[object, ...], Guess] = field(default_factory=dict)

    @cached_property
    def found(self) -> list[Candidate]:
        tallies = [sheet for sheet in self.sheets if not _is_line_list(sheet)]
        return naming.candidates(tallies, self.regions[0] if self.regions else None)

    def series(self, name: str, cumulative: bool) -> Guess | None:
        """The best-named column that holds such a series, or else the best-named with a problem."""
        if (key := (name, cumulative)) in self._tried:
            return self._tried[key]
        ranked = self._ranked(name)
        guess = None
        for candidate in ranked[:_MOST_TRIED]:
            tried = self._try(self._whole(candidate, ranked), name, cumulative)
            if name not in BUILT_IN or _is_such_a_series(tried, name):
                guess = tried
                break
        if guess is None:
            return self._line_list(name) if cumulative else None
        self._list_others(guess, ranked)
        if name in BUILT_IN:
            _doubt(guess, name, self._rivals(guess.candidate, ranked))
        self._tried[key] = guess
        return guess

    def named_by_user(self, name: str, cumulative: bool, column: str) -> Guess:
        """`column` may also be an indicator of a long table, or the dates of a line list."""
        names = [(one, [one.column, *one.where.values()]) for one in self.found]
        for sheet in self.sheets:
            for stem, delays in sheet.triangles.items():
                names += [(one, [stem]) for one in self.found if one.column == delays[0]]
        fitting = [one for one, own in names if header_key(column) in map(header_key, own)]
        if fitting:
            return self._try(min(fitting, key=lambda one: one.measure != name), name, cumulative)
        for sheet in filter(_is_line_list, self.sheets):
            if column in sheet.dates:
                return self._count_rows(sheet, sheet.dates.index(column))
        known = dict.fromkeys(word for _, own in names for word in own)
        raise InputError(f"No file has counts called {quoted(column)}. {suggest(column, known)}")

    def unnamed(self, name: str, cumulative: bool) -> Guess | None:
        """The one column of counts, in files that do not say what it counts."""
        plain = [
            one
            for one in self.found
            if not one.words.has("ratio", "test", "population", "recovered", "change")
            if one.measure is None and (one.regional or not one.where)
        ]
        plain = [one for one in plain if one.regional] or plain
        if not plain or (len(plain) > 1 and plain[0].score == plain[1].score):
            return None
        guess = self._try(plain[0], name, cumulative)
        self._list_others(guess, plain)
        guess.ask(
            "column",
            f"nothing says what {plain[0]} counts, and it is drafted as {quoted(name)}. If it is "
            f"another series, such as admissions, {_redraft('admissions', guess)}",
        )
        return guess

    def _ranked(self, name: str) -> list[Candidate]:
        if name not in BUILT_IN:
            ranked = naming.called(name, self.found)
        else:
            kinds = {name, EITHER} if name in ("hospitalized", "admissions") else {name}
            kinds |= {"infected"} if name == "cases" else set()
            ranked = [one for one in self.found if one.measure in kinds]
            own = header_key(name)
            ranked.sort(key=lambda one: (header_key(one.column) != own, one.measure == "infected"))
        # A regional file goes before a national one, however well that names its columns.
        return sorted(ranked, key=lambda one: bool(self.regions) and not self._is_regional(one))

    def _is_regional(self, one: Candidate) -> bool:
        return one.regional or any(find_region(one.sheet.labels, name) for name in self.regions)

    def _rivals(self, best: Candidate, ranked: list[Candidate]) -> list[Candidate]:
        return [
            one
            for one in ranked[:_MOST_RIVALS]
            if one is not best and one.sheet is best.sheet and one.regional == best.regional
        ]

    def _whole(self, best: Candidate, ranked: list[Candidate]) -> Candidate:
        if best.words.has("first dose"):
            return best
        rivals = [one for one in self._rivals(best, ranked) if not is_part(one.words)]
        parts = [one for one in self._rivals(best, ranked) if is_part(one.words)]
        whole = naming.whole_of(best, rivals + parts)
        return whole if any(whole is one for one in rivals) and whole else best

    def _try(self, candidate: Candidate, name: str, cumulative: bool) -> Guess:
        more = (
            naming.intensive_care_beside(candidate, self.found) if name == "hospitalized" else None
        )
        guess = guess_settings(
            candidate, [candidate.column, *as_list(more)], cumulative, self.regions
        )
        if more:
            guess.say("column", "Ordinary wards and intensive care are added up.")
        return guess

    def _list_others(self, guess: Guess, ranked: list[Candidate]) -> None:
        # Of a long table, the indicators that were passed over are worth knowing too.
        beside = [one for one in self.found if one.sheet is guess.sheet and one.where]
        others = [
            str(one) if one.sheet is guess.sheet else f"{one} in {one.sheet.path.name}"
            for one in ranked + beside
            if str(one) != str(guess.candidate) or one.sheet is not guess.sheet
        ]
        listing = ", ".join(list(dict.fromkeys(others))[:_MOST_LISTED])
        first = f"Guess. Other candidates: {listing}." if others else "Guess."
        guess.remarks["column"] = [first, *guess.remarks.get("column", [])]

    def _line_list(self, name: str) -> Guess | None:
        for sheet in filter(_is_line_list, self.sheets):
            told = filter(None, (naming.measure_of(meaning(text)) for text in sheet.context[1:]))
            if (kind := next(told, "cases")) != name and (kind, name) != (EITHER, "admissions"):
                continue
            dates = [meaning(" ".join(as_list(columns))) for columns in sheet.dates]
            # Of cases the onset is best, and a date of death or birth would not do.
            ranks = [
                (
                    naming.measure_of(words) != name,
                    not words.has("onset"),
                    words.has("death", "birth"),
                )
                for words in dates
            ]
            return self._count_rows(sheet, ranks.index(min(ranks)))
        return None

    def _count_rows(self, sheet: Sheet, choice: int) -> Guess:
        column = as_list(sheet.dates[choice])[-1]
        guess = Guess(Candidate(sheet, column), {"sheet": sheet.name} if sheet.name else {})
        guess.settings |= {"column": column, "line_list": True, "counts": "new"}
        if _identifier(sheet):
            guess.say("line_list", "Guess: each row is one case, and the rows are counted.")
        else:
            guess.ask("line_list", "check that each row is one case, as no column holds counts.")
        add_dates(guess, choice)
        add_rows(guess, self.regions, summed=False)
        kinds = [
            n for n, values in sheet.labels.items() if meaning(n).has("disease") and values[1:]
        ]
        for name in kinds:
            guess.ask(
                "line_list", f"all values of {quoted(name)} are counted. Choose with `where`."
            )
        guess.read()
        add_calendar(guess)
        return guess


def _identifier(sheet: Sheet) -> bool:
    return any(
        meaning(str(cells.name)).has("code", "case")
        and cells.astype(str).nunique() > 0.9 * len(cells)
        for cells in sheet.table.unique_columns()
    )


def _is_line_list(sheet: Sheet) -> bool:
    """Whether dates repeat, and no column has counts: at most codes, ages and the like."""
    if not sheet.has_series or not sheet.when.dropna().duplicated().any():
        return False
    for column in sheet.numbers:
        words, numbers = meaning(column), sheet.counts(column)
        coded = numbers.nunique() <= _MOST_CODES and _identifier(sheet)
        numbering = numbers.is_unique and numbers.diff().eq(1).mean() > 0.8
        counting = naming.measure_of(words) or words.has("value", "total") or not _identifier(sheet)
        if counting and not coded and not numbering:
            return False
    return True


def _is_such_a_series(guess: Guess, name: str) -> bool:
    """Whether the numbers bear out the name, or settle it where it has two meanings."""
    values, measure = guess.values, guess.candidate.measure
    if guess.reading is None:
        return measure == name or (measure, name) == (EITHER, "hospitalized")
    if values.empty or (len(values) > 3 and values.nunique() == 1 and values.iloc[0] != 0):
        return False
    rising = looks_cumulative(values) is True
    if measure == "infected":
        return (rising and not guess.candidate.words.has("active", "current")) == (name == "cases")
    if measure == EITHER:
        exact = header_key(guess.candidate.column) == "hospitalized"
        return (rising or (guess.period is not None and not exact)) == (name == "admissions")
    return True


def _doubt(guess: Guess, name: str, rivals: list[Candidate]) -> None:
    best, values = guess.candidate, guess.values
    if best.measure == EITHER and not _is_occupancy(values, guess) and not looks_cumulative(values):
        other = "admissions" if name == "hospitalized" else "hospitalized"
        guess.ask(
            "column",
            f"{best} may be the patients in hospital or the new admissions, and is drafted as "
            f"{quoted(name)}. If that is wrong, {_redraft(other, guess)}",
        )
    if naming.may_be_capacity(best.words):
        guess.ask("column", f"check that {best} counts the beds that are occupied, not all beds.")
    if name in _LEVELS and looks_cumulative(values):
        guess.ask("column", f"{best} never falls, so it may be a running total, not a level.")
    elif name in _LEVELS and seldom_falls(values) and not best.words.has("current"):
        guess.ask("column", f"{best} seldom falls, so it may be a revised running total.")
    if fuller := _fuller(best, rivals):
        guess.ask("column", f"{best} is often blank, where {fuller[0]} is not. Choose one.")
    if len(values) and (values % 1 != 0).mean() > 0.3:
        guess.ask("column", f"{best} has fractions, so it may be a rate or a mean, not a count.")
    if name == "vaccinated" and not best.words.has("first dose"):
        guess.ask("column", "check that these are first doses, not all doses.")
    if is_part(best.words) or (best.words.has("ward") and "[" not in str(guess.settings["column"])):
        guess.ask("column", f"{best} may count only a part. If so, list all parts as `column`.")
    elif like := _look_alikes(best, rivals):
        guess.ask(
            "column",
            f"nothing shows whether {best} or another, such as {like[0]}, is meant. Choose one, "
            "or list those to add up, as `column`. `--region` chooses by a region's name.",
        )


def _fuller(best: Candidate, rivals: list[Candidate]) -> list[Candidate]:
    """Those that are about as well named and have far more values, as beside a footer's total."""

    def filled(one: Candidate) -> int:
        return one.sheet.counts(one.column).count()

    close = [one for one in rivals if one.score > best.score - 2 and not one.where]
    return [one for one in close if filled(best) < _SPARSE * filled(one)]


def _redraft(name: str, guess: Guess) -> str:
    column = next(iter(guess.candidate.where.values()), as_list(guess.settings["column"])[0])
    return f"draft anew with `--series {shlex.quote(f'{name}={column}')}`."


def _look_alikes(best: Candidate, rivals: list[Candidate]) -> list[Candidate]:
    """Those that are as well named, or are of another disease, and whose numbers differ."""
    words = best.words

    def is_alike(one: Candidate) -> bool:
        if words.diseases and one.words.diseases - words.diseases:
            return True
        if one.words.concepts - {"filler"} != words.concepts - {"filler"}:
            return False
        if one.score == best.score:
            return one.size != best.size
        return bool(words.unknown) and not np.isclose(one.size, best.size, rtol=0.1)

    return [] if naming.is_sum_of(best, rivals) else list(filter(is_alike, rivals))


def _is_occupancy(values: pd.Series, guess: Guess) -> bool:
    """Beds fill and empty slowly, so they vary less from day to day than any count of events."""
    if header_key(guess.candidate.column) == "hospitalized" and guess.period is None:
        return True
    bends = values.asfreq("D").diff().diff() ** 2 / (6 * values) if len(values) else values
    bends = bends.replace(np.inf, np.nan).dropna()
    return len(bends) >= 10 and bends.median() < 0.2  # Poisson counts give about 0.45
