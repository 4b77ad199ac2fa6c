"""What the name of a column says about its role."""

import functools
import re
import unicodedata

UNITS = {
    *("h", "hr", "hrs", "hours", "d", "days", "weeks", "months", "years", "yrs", "s", "sec"),
    *("seconds", "min", "mins", "minutes", "ms", "cycles", "km", "miles"),
}
HOURS_IN = {
    **{"milliseconds": 1 / 3_600_000, "seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0},
    **{"days": 24.0, "weeks": 168.0, "months": 730.5, "years": 8766.0},
}
_UNIT_NAMES = {unit: unit for unit in HOURS_IN} | {
    **{"sec": "seconds", "secs": "seconds", "mins": "minutes", "h": "hours", "hr": "hours"},
    **{"hrs": "hours", "wks": "weeks", "yrs": "years"},
}
# Outside brackets these often mean something else, as in time_min and time_max.
_UNIT_SIGNS = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "d": "days", "y": "years"}
_TIME = UNITS - {"h", "d", "s", "ms", "min", "sec"} | {
    *("time", "times", "duration", "durations", "life", "lifetime", "lifetimes", "lifespan"),
    *("ttf", "tbf", "futime", "survtime", "stime", "runtime", "uptime", "mileage", "tenure"),
}
_TIME_QUALIFIERS = UNITS | {
    *("to", "in", "of", "on", "at", "until", "between", "failure", "failures", "fail", "event"),
    *("survival", "surv", "service", "operating", "running", "run", "test", "follow", "up"),
    *("followup", "observed", "elapsed", "death", "or", "suspension", "fatigue"),
}
_EVENT = {
    *("event", "status", "state", "failed", "failure", "fail", "dead", "died", "death", "delta"),
    *("observed", "outcome", "fustat", "broken"),
}
_CENSORED = {
    *("censored", "censor", "censoring", "cens", "cnsr", "suspended", "suspension", "survived"),
    *("alive", "running"),
}
_STATUS_QUALIFIERS = {
    "is",
    "has",
    "was",
    "flag",
    "indicator",
    "ind",
    "code",
    "right",
    "vital",
    "or",
}
_START = {"start", "started", "begin", "install", "installed", "installation", "commissioned"}
_END = {"end", "ended", "stop", "stopped", "finish", "removed", "removal", "exit"}
_DATE_QUALIFIERS = {"date", "time", "datetime", "at", "on", "of", "dt"}
_BOUND_QUALIFIERS = UNITS | {"bound", "limit", "time"}
_COUNT = {"count", "counts", "n", "quantity", "qty", "freq", "frequency", "weights", "number"}
_IDENTIFIER = {"id", "no", "nr", "unit", "serial", "index", "row", "unnamed", "specimen", "sample"}
_TRUNCATION = re.compile(r"(l|r|left|right)?trunc(ation|ated)?(time|age)?")
_TRUNCATION_QUALIFIERS = UNITS | {
    *("left", "right", "lower", "upper", "l", "r", "t", "time", "times", "age", "at", "in", "of"),
    *("point", "limit", "bound", "value", "indicator", "ind", "flag", "type", "side", "is"),
}
_INDIVIDUALS = {
    *("subject", "subj", "patient", "pat", "pt", "person", "participant", "individual", "unit"),
    *("serial", "machine", "device", "asset", "system", "engine", "vehicle", "animal", "customer"),
}
_INDIVIDUAL_ID = re.compile(
    rf"(?:{'|'.join(_INDIVIDUALS)}|usubj|case|item|specimen|equipment|user|p)?id(?:no|num|number)?"
    rf"|(?:{'|'.join(_INDIVIDUALS)})(?:no|nr|num|number)|subject|patient|unit|serial|vin"
)

# Names that count only where no better one is found, since they often mean something else.
_TIME_HINT = re.compile(
    r"t|aval|(kilo|mega|k|m)?(hours?|hrs|cycles?|miles|revs|revolutions)|minute|day|week|month|wks"
    r"|kilomet(er|re)s|kms|distance|odometer|(rfs|pfs|dfs|efs|os|fail|event|life|obs)time"
)
_OF_A_TIME = _TIME | _TIME_QUALIFIERS | {"rfs", "pfs", "dfs", "efs", "os", "fu", "thousand", "1000"}
_BEGINNINGS = _START | {
    *("onset", "birth", "born", "dob", "diagnosis", "diagnosed", "diag", "dx", "admission"),
    *("admitted", "entry", "enrolled", "enrolment", "enrollment", "randomised", "randomized"),
    *("randomisation", "randomization", "surgery", "transplant", "purchase", "purchased", "sold"),
    *("shipped", "manufactured", "built", "deployed", "opened", "hired", "infection", "from"),
}
_ENDINGS = (_END | _EVENT - {"status", "state"}) | {
    *("dod", "discharge", "discharged", "returned", "return", "retired", "replaced", "scrapped"),
    *("closed", "last", "relapse", "recurrence", "recovery", "recovered", "breakdown", "to"),
}
_BOUND_PAIRS = (
    *(("l", "u"), ("l", "r"), ("lb", "ub"), ("lo", "hi"), ("low", "high"), ("low", "up")),
    *(("lwr", "upr"), ("lower", "upper"), ("left", "right"), ("ll", "ul"), ("li", "ri")),
)
_MODE = {"mode", "modes", "cause", "reason", "mechanism"}
_COUNTING = _COUNT | {"no", "nr", "num", "nb", "cnt", "total", "wt", "wts", "wgt", "w", "anzahl"}
_COUNTED = {
    *("units", "items", "parts", "pieces", "cases", "deaths", "failures", "fails", "events"),
    *("suspensions", "survivors", "patients", "subjects", "specimens", "samples"),
    *("observations", "occurrences", "claims", "policies", "lives", "devices", "multiplicity"),
}
_COUNT_QUALIFIERS = _EVENT | _CENSORED | {"of", "in", "at", "risk", "unit", "case", "weight", "obs"}

LIFETIME_ROLES = {"time", "lower", "upper", "start", "end"}


def fold(name: str) -> str:
    """The name without differences of case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def words(name: str) -> list[str]:
    """The words of 'TimeToFailure (h)' or 'time_to_failure', without what is in brackets."""
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", name)
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", bare)))


def is_standard(name: str, role: str) -> bool:
    """Whether this is the role's own name, with at most a unit."""
    return [word for word in words(name) if word not in UNITS | {"in"}] == [role]


@functools.lru_cache(maxsize=2**15)
def role_of(name: str) -> str | None:
    """The role that the name suggests. A "count" may be a weight, and an "id" is no time."""
    found = set(words(name))

    if not any(map(str.isalpha, name)):
        return None

    def made_of(core: set[str], qualifiers: set[str]) -> bool:
        return bool(found & core) and found <= core | qualifiers

    if fold(name) == "weight":  # with a unit it is a mass
        return "weight"
    if "date" in found and made_of({"failure", "fail", "failed", "death"}, _DATE_QUALIFIERS):
        return "end"
    if made_of(set(filter(_TRUNCATION.fullmatch, found)), _TRUNCATION_QUALIFIERS):
        return "truncation"
    vocabulary = (
        ("time", _TIME, _TIME_QUALIFIERS),
        ("censored", _CENSORED, _STATUS_QUALIFIERS | _EVENT),
        ("event", _EVENT, _STATUS_QUALIFIERS),
        ("lower", {"lower", "left"}, _BOUND_QUALIFIERS),
        ("upper", {"upper", "right"}, _BOUND_QUALIFIERS),
        ("entry", {"entry"}, UNITS | {"time", "age"}),
        ("cutoff", {"cutoff"}, UNITS | {"time"}),
        ("start", _START, _DATE_QUALIFIERS),
        ("end", _END, _DATE_QUALIFIERS),
        ("count", _COUNT, {"of", "units", "in", "state"}),
        ("id", _IDENTIFIER, {"number", "0"}),
    )
    return next((role for role, *sets in vocabulary if made_of(*sets)), None)


def hint_of(name: str) -> str | None:
    """What a name with no role may yet be: "time", "event", "start", "end" or a failure "mode"."""
    found = words(name)
    joined = "".join(found)
    if joined in ("tstart", "t0", "time0", "agestart", "startage", "ageentry", "ageatentry"):
        return "start"
    if {"entry", "enter", "entered", "tentry", "entrytime", "entryage"} & set(found):
        return "start"
    if joined in ("tstop", "tend", "t1", "time1", "agestop", "stopage", "exitage", "ageatexit"):
        return "end"
    if joined == "e":
        return "event"
    if _MODE & set(found) or joined in ("failuretype", "eventtype", "failuremode"):
        return "mode"
    hinted = [word for word in found if _TIME_HINT.fullmatch(word) or word in _TIME]
    return "time" if hinted and set(found) <= _OF_A_TIME | set(hinted) else None


def date_hint_of(name: str) -> str | None:
    """Whether a date of this name may be the "start" or the "end" of a life."""
    found = {re.sub(r"^date(?=.)|(?<=..)(date|dt)$", "", word) for word in words(name)}
    begins, ends = bool(found & _BEGINNINGS), bool(found & _ENDINGS)
    return None if begins == ends else "start" if begins else "end"


def bound_hint_of(name: str) -> str | None:
    """The letters by which a name such as L, tU or t_left may mark one of two bounds."""
    rest = [word for word in words(name) if word not in _TIME | UNITS | {"t", "age", "bound"}]
    side = re.sub(r"^(?:time|t|x)(?=.)|(?<=.)time$", "", "".join(rest))
    return side if any(side in pair for pair in _BOUND_PAIRS) else None


def are_bounds(lower: str, upper: str) -> bool:
    """Whether two names belong together as those of a lower and an upper bound."""
    return (bound_hint_of(lower), bound_hint_of(upper)) in _BOUND_PAIRS


def unit_of(name: str) -> str | None:
    """The unit of time that the name states, as a key of `HOURS_IN`."""
    found = words(re.sub(r"[()\[\]]", " ", name))
    if {"per", "thousand", "thousands", "k"} & set(found) or any(map(str.isdigit, found)):
        return None
    signs = re.findall(r"[(\[](\w+)[)\]]", fold(name))
    units = {*map(_UNIT_NAMES.get, found), *map(_UNIT_SIGNS.get, signs)} - {None}
    return units.pop() if len(units) == 1 else None


def is_clock_name(name: str) -> bool:
    """Whether the name is that of a time of day."""
    return bool(re.search("clock|ofday|^tod$|hhmm", "".join(words(name))))


def is_trait(name: str) -> bool:
    """Whether the name is that of a usual covariate, which is a poor guess at a lifetime."""
    traits = {"age", "dose", "sex", "bmi", "height", "weight", "temperature", "temp", "load"}
    return bool(set(words(name)) & (traits | {"stress", "voltage", "size", "stage", "grade"}))


def is_cdisc(name: str) -> bool:
    """Whether this is the CNSR of clinical trials, in which 0 is an event and the rest censored."""
    return "cnsr" in words(name)


def identifies_units(name: str) -> bool:
    """Whether the name is that of a unit's identifier, and not of a group's or a row's."""
    return bool(_INDIVIDUAL_ID.fullmatch("".join(words(name))))


def counts_units(name: str) -> bool:
    """Whether the name may be that of a number of units, as are 'No. of units' and 'Deaths'."""
    if role_of(name) is not None:
        return role_of(name) == "count"
    found = {word[1:] if word[0] == "n" and word[1:] in _COUNTED else word for word in words(name)}
    counting = _COUNTING | _COUNTED
    return bool(found & counting or "#" in name) and found <= counting | _COUNT_QUALIFIERS


def may_name_sides(name: str) -> bool:
    """Whether a column of this name may say on which side a row is censored."""
    return role_of(name) in ("event", "censored") or "cens" in fold(name) or fold(name) == "type"


def is_neutral(name: str) -> bool:
    """Whether the name suggests nothing that could change or cast doubt on a reading."""
    hinted = hint_of(name) or counts_units(name) or may_name_sides(name)
    hinted = hinted or identifies_units(name)
    return role_of(name) in (None, "id") and not hinted
