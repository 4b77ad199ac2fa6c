"""What a column of codes or words says about each row: failed, or censored and on which side."""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from psjax.data.files.dates import holds_dates
from psjax.data.files.names import fold, hint_of, is_cdisc, role_of
from psjax.data.files.settings import Account
from psjax.data.files.table import MISSING, Column, as_text
from psjax.errors import DataError, suggest


class Kind(IntEnum):
    """What a status says. Without bounds FAILED is EXACT, and CENSORED is RIGHT."""

    UNKNOWN = 0
    FAILED = 1
    CENSORED = 2
    EXACT = 3
    RIGHT = 4
    LEFT = 5
    INTERVAL = 6


Meanings = dict[str, Kind]

SURV_CODES = {"0": Kind.RIGHT, "1": Kind.EXACT, "2": Kind.LEFT, "3": Kind.INTERVAL}
"""The codes of R's Surv(type = "interval")."""

# These answer the question that the column's name asks.
_YES = {"1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"0", "false", "no", "n", "falsch", "nein", "faux", "non", "falso"}
# These mean the same under any name.
_FAILED = {
    *("f", "failed", "failure", "fail", "dead", "died", "death", "deceased", "event", "broken"),
    *("observed", "uncensored", "not censored", "fails", "failures", "deaths", "broke"),
    *("breakdown", "ruptured", "fractured", "not working", "ausfall", "ausgefallen", "défaillance"),
    *("défaillant", "falla", "fallo", "falha", "guasto"),
}
# These are said of nothing but a lifetime, so they give a status away among any other words.
_SURVIVED = {
    *("suspended", "suspension", "susp", "censored", "censor", "cens", "survived", "survivor"),
    *("not failed", "no failure", "unfailed", "no event", "runout", "run out", "still running"),
    *("suspend", "suspends", "suspensions", "survive", "survives", "surviving", "survivors"),
    *("no fail", "not fail", "non failed", "non failure", "nonfailure", "did not fail", "runouts"),
    *("not yet failed", "not broken", "unbroken", "event free", "still working", "still alive"),
    *("still operating", "still in service", "zensiert", "durchläufer", "censuré", "censurado"),
    *("censura", "suspendido", "suspenso"),
}
_WORKING = _SURVIVED | {
    *("s", "c", "alive", "running", "working", "operating", "in service", "living", "intact"),
    *("functioning", "operational", "in operation", "not dead"),
}
# These say that a unit survived only where every other word says that it failed.
_WELL = {"ok", "okay", "good", "active", "in use", "ongoing"}
# In a log of repairs, the other rows say when each unit's watch began or ended.
_REPAIRS = {"repair", "repairs", "repaired"}
_WATCH = {"start", "end", "ended", "retired"}
_SIDES = {"left": Kind.LEFT, "right": Kind.RIGHT, "interval": Kind.INTERVAL}
_SPELLED_OUT = {
    f"{side}{gap}{ending}": kind
    for side, kind in _SIDES.items()
    for gap in ("", " ")
    for ending in ("censored", "censoring", "censor", "cens")
}
_INITIALS = {side[0] + ending: kind for side, kind in _SIDES.items() for ending in ("", "c")}
_WORDS = (
    dict.fromkeys(_FAILED, Kind.FAILED)
    | dict.fromkeys(_WORKING, Kind.CENSORED)
    | dict.fromkeys(("exact", "exact failure"), Kind.EXACT)
    | _SPELLED_OUT
)
_NO_FAILURE_MODE = re.compile(
    r"\b(lost|withdr\w*|drop\w*|remov\w*|unknown|none|ok|good|pass\w*|active|left|interval"
    r"|suspend\w*|censor\w*|surviv\w*)\b"
)
_MOST_LEVELS = 100  # a column with more values is a name or a measurement, not a status


def _code(text: str) -> str:
    text = re.sub(r"(?<=[a-z])[-.](?=[a-z])", " ", fold(text))
    return re.sub(r"^'|(?<=\d)[.,]0*(e\+00)?$|\.$", "", text)


def levels(column: Column) -> set[str]:
    """The distinct codes or, where they are many, those of the leading rows."""
    try:
        texts = column.head().text().unique()
        if len(texts) <= _MOST_LEVELS:  # the survivors may all come last
            texts = as_text(pc.unique(column.cells)[: 10 * _MOST_LEVELS])
    except (DataError, NotImplementedError):
        return set()
    return {_code(text) for text in texts.to_pylist() if text not in MISSING}


def codes_of(column: Column) -> tuple[list[str], np.ndarray]:
    """The distinct codes, with "" for a missing one, and each row's place among them."""
    try:
        encoded = pc.dictionary_encode(column.cells, null_encoding="encode")
        texts = as_text(encoded.dictionary).to_pylist()
    except NotImplementedError:
        raise DataError(f"Column {column.name!r} holds {column.cells.type} values.") from None
    return ["" if text in MISSING else _code(text) for text in texts], encoded.indices.to_numpy()


def holds_all(column: Column, values: Sequence[str]) -> bool:
    """Whether each of these values is among the column's codes."""
    return set(map(_code, values)) <= levels(column)


def may_be_status(column: Column) -> bool:
    """A column named `state` may hold the states of a country, but `status` is never ignored."""
    if holds_dates(column) or pa.types.is_nested(column.head().cells.type):
        return False
    vague = fold(column.name) in ("state", "outcome", "delta", "observed")
    return not vague or bool(levels(column) & {*_YES, *_NO, *_WORDS, *_SIDES, "2"})


def is_self_explaining(column: Column) -> bool:
    """Whether the column has words for several kinds of row, and nothing else."""
    found = levels(column)
    if found <= {"left", "right", *_INITIALS}:  # an eye or a wheel
        return False
    meanings = _words(found, column)
    kinds = {Kind.RIGHT if kind == Kind.CENSORED else kind for kind in meanings.values()}
    return len(meanings) == len(found) and len(kinds) > 1


def names_survivors(column: Column) -> bool:
    """Whether some rows are called censored in so many words."""
    return bool(levels(column) & {*_SURVIVED, *_SPELLED_OUT})


def has_status_words(column: Column) -> bool:
    """Whether some value is a whole word that a status might use."""
    return any(len(code) > 1 for code in levels(column) & {*_WORDS, *_SIDES})


def says_failed_unseen(column: Column) -> bool:
    """Whether some rows are called left- or interval-censored."""
    return bool({Kind.LEFT, Kind.INTERVAL} & set(_words(levels(column), column).values()))


def lists_modes(column: Column) -> bool:
    """Whether a status has words of its own, which may say how each unit failed."""
    found = levels(column)
    return bool(found - set(_words(found, column)) - _YES - _NO) and not _are_numbers(found)


def failure_modes(column: Column) -> np.ndarray:
    """The text of each row, which is blank where it is missing."""
    try:
        encoded = pc.dictionary_encode(column.cells, null_encoding="encode")
        texts = as_text(encoded.dictionary).to_pylist()
    except (DataError, NotImplementedError):  # lists, say, in a column that no model may read
        return np.full(len(column.cells), "")
    labels = np.array(["" if text in MISSING else text for text in texts], object)
    return labels[encoded.indices.to_numpy()]


class Status:
    """The codes of a column, and what they may mean.

    Args:
        column: the status.
        yes_fails: whether 1 and true mark a failure, or None if nobody has said.
        failed: the codes that the caller says are failures.
        account: where to say what was decided.
    """

    def __init__(
        self, column: Column, yes_fails: bool | None, failed: Sequence[str], account: Account
    ) -> None:
        self.column, self.yes_fails, self._account = column, yes_fails, account
        self._codes, self._rows = codes_of(column)
        self.found = set(self._codes) - {""}
        labels = {code: _code(label) for code, label in (column.value_labels or {}).items()}
        self.failed = {c if c in self.found else labels.get(c, c) for c in map(_code, failed)}
        if absent := self.failed - self.found:
            raise DataError(
                f"The failed value {min(absent)!r} is not in column {column.name!r}. "
                f"{suggest(min(absent), sorted(self.found)[:10])}"
            )

    def kinds(self, meanings: Mapping[str, Kind]) -> np.ndarray:
        """The kind of each row."""
        return np.array([meanings.get(code, Kind.UNKNOWN) for code in self._codes])[self._rows]

    def meanings(self, yes_fails: bool | None) -> Meanings:
        """The codes whose meaning is known. 1 and true have none unless `yes_fails` is given."""
        meanings = _words(self.found, self.column)
        if self.failed:
            # Naming the failures does not make survivors of units that failed unseen.
            unseen = {c: k for c, k in meanings.items() if k in (Kind.LEFT, Kind.INTERVAL)}
            censored = dict.fromkeys(self.found, Kind.CENSORED)
            return censored | unseen | dict.fromkeys(self.failed, Kind.FAILED)
        if self.found & _FAILED and self.found <= _FAILED | _WORKING | _WELL:
            meanings |= dict.fromkeys(self.found & _WELL, Kind.CENSORED)
        if yes_fails is False and is_cdisc(self.column.name):  # each reason has its own number
            meanings |= dict.fromkeys(filter(str.isdecimal, self.found), Kind.CENSORED)
        no = _NO | {"f"} if "t" in self.found else _NO  # F is false beside T, and else a failure
        for code in self.found & (_YES | no):
            meanings.pop(code, None)
            if yes_fails is not None:
                meanings[code] = Kind.FAILED if (code in _YES) == yes_fails else Kind.CENSORED
        return meanings

    def settle(self) -> Meanings:
        """The meaning of every code, or an error that asks for it."""
        column, account = self.column, self._account
        missing = np.array([not code for code in self._codes])[self._rows]
        meanings = self.meanings(self.yes_fails)
        if missing.any():
            meanings[""] = self._blank(missing)
        unknown = self.found - {*meanings, *self.meanings(True)}
        if unknown == {"left"} and self.found & _FAILED:
            meanings["left"] = Kind.LEFT
            account.doubts.append(
                f"In column {column.name!r}, 'left' is read as left-censored: failed before that "
                f"time. If those units left the study, use {self._option(self.found & _FAILED)}."
            )
        elif self._are_modes(unknown):
            meanings |= dict.fromkeys(unknown, Kind.FAILED)
            account.doubts.append(
                f"Column {column.name!r} is read as failure modes: {_listed(unknown)} failed, "
                f"and {_listed(self.found - unknown)} did not. To choose, name each value that "
                "is a failure with --failed VALUE; if this is no status, use --event ''."
            )
        elif unknown:
            rows = self.kinds(dict.fromkeys(unknown, Kind.FAILED)) == Kind.FAILED
            column.refuse(rows, "has a status of unknown meaning", self._advice())
        if self.found - set(meanings):
            self.ask_which_way(meanings)
        if sided := self.failed & {
            c for c, k in _words(self.found, column).items() if k > Kind.RIGHT
        }:
            account.doubts.append(
                f"As asked, {_listed(sided)} in column {column.name!r} is an exact failure, "
                "although it seems to name a kind of censoring."
            )
        return meanings

    def ask_which_way(self, meanings: Meanings) -> None:
        """Refuse the answers to a question such as 'censored', which people mean both ways."""
        name = self.column.name
        as_failed = f"--event {name!r}"
        if is_cdisc(name):
            as_failed = self._account.spell(event=name, failed=1)
        self.column.refuse(
            self.kinds(meanings) == Kind.UNKNOWN,
            "may mark either the censored rows or the failures",
            f"Use --censored {name!r} if 1 or true means censored, or {as_failed} if it means "
            "failed.",
        )

    def tell(self, meanings: Meanings) -> None:
        """Note how each code was read."""
        told = [
            f"{_listed(codes)} as {kind.name.lower()}{'-censored' * (kind > Kind.EXACT)}"
            for kind in Kind
            if (codes := {code for code in {*self.found, ""} if meanings.get(code) == kind})
        ]
        self._account.notes.append(f"Column {self.column.name!r} has {' and '.join(told)}.")

    def _blank(self, rows: np.ndarray) -> Kind:
        """In a column of the ways to fail, a survivor has none. Elsewhere a blank is a gap."""
        column, rest = self.column, self.found - self.failed
        of_modes = hint_of(column.name) == "mode"
        # If survivors have a code of their own, a blank is not one of them.
        coded = any(
            code in {*_WORKING, *_WELL, *_NO, *_SPELLED_OUT, "right"}
            or _NO_FAILURE_MODE.search(code)
            or (_are_numbers({code}) and not of_modes)
            for code in rest
        )
        remedy = "Fill it in. A survivor may be 'censored'."
        if not (coded or self.failed) and self.found:
            remedy += f" If the blanks are the survivors, use {self._option(self.found)}."
        column.refuse(rows & (coded or not self.failed), "has no status", remedy)
        if rest and not of_modes:
            self._account.doubts.append(
                f"Column {column.name!r} is empty in {column.place(rows)}. Like "
                f"{_listed(rest)}, that is read as right-censored."
            )
        return Kind.CENSORED

    def _are_modes(self, unknown: set[str]) -> bool:
        """Whether the survivors are named, and every other word may be a way to fail."""
        known = self.found - unknown
        letters = {code for code in known if len(code) == 1}  # mode C is no survivor
        return (
            bool(unknown and known and not letters)
            and all(_WORDS.get(code) in (Kind.CENSORED, Kind.RIGHT) for code in known)
            and names_survivors(self.column)
            and not any(_NO_FAILURE_MODE.search(code) or _are_numbers({code}) for code in unknown)
        )

    def _advice(self) -> str:
        values = f"Its values are {_listed(self.found)}."
        if self.found <= {"1", "2"}:
            return (
                f"{values} In R's survival package 1 is censored and 2 is dead: for that, use "
                f"{self._option({'2'})}. If 1 is the failure use {self._option({'1'})}, and if "
                "both are failures use --event ''."
            )
        advice = (
            f"{values} Name every value that is a failure with --failed VALUE. The others are "
            "then right-censored, so first write 'left-censored' for any unit that had already "
            "failed at its time. Use --event '' only if every row is a failure."
        )
        if _are_numbers(self.found) and len(self.found) > 4:
            advice += (
                " If it counts the failures found at inspections, give the number of units with "
                "--tested. If it counts other units, give the failures and the survivors rows "
                "of their own, with a status and a weight."
            )
        return advice

    def _option(self, codes: set[str]) -> str:
        return self._account.spell(failed=[int(c) if c.isdecimal() else c for c in sorted(codes)])


def _words(found: set[str], column: Column) -> Meanings:
    """The codes that need no explaining. 'left' is a side only where the context says so."""
    meanings = {code: _WORDS[code] for code in found if code in _WORDS}
    if found & _REPAIRS and found & _WATCH:
        meanings |= dict.fromkeys(found & _REPAIRS, Kind.FAILED)
        meanings |= dict.fromkeys(found & _WATCH, Kind.CENSORED)
    about_censoring = role_of(column.name) == "censored" or "censor" in fold(column.name)
    sided = found & {"right", "interval", "exact", "uncensored", "rc", *_SPELLED_OUT}
    if about_censoring or sided or {"l", "r"} <= found:
        sides = _SIDES | _INITIALS | {"e": Kind.EXACT}
        if len(found & set(sides)) > 1 or (about_censoring and found & set(_SIDES)):
            sides |= {"none": Kind.EXACT}
        meanings |= {code: sides[code] for code in found if code in sides}
    return meanings


def _are_numbers(codes: set[str]) -> bool:
    return all(re.fullmatch(r"[-+]?[\d.,]+", code) for code in codes)


def _listed(values: set[str]) -> str:
    shown = (repr(value) if value else "a blank" for value in sorted(values)[:10])
    return ", ".join(shown) + (" and more" if len(values) > 10 else "")
