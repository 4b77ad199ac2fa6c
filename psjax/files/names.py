"""What the name of a column says about its role."""

import functools
import re
import unicodedata

UNITS = {
    *("h", "hr", "hrs", "hours", "d", "days", "weeks", "months", "years", "yrs", "s", "sec"),
    *("seconds", "min", "mins", "minutes", "ms", "cycles", "km", "miles"),
}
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

# Names that count only where no better one is found, since they often mean something else.
_TIME_HINT = re.compile(
    r"t|(kilo|mega|k|m)?(hours?|hrs|cycles?|miles|revs|revolutions)|minute|day|week|month|wks"
    r"|kilomet(er|re)s|kms|distance|odometer|(rfs|pfs|dfs|efs|os|fail|event|life|obs)time"
)
_OF_A_TIME = _TIME | _TIME_QUALIFIERS | {"rfs", "pfs", "dfs", "efs", "os", "fu", "thousand", "1000"}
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
    if joined in ("tstop", "tend", "t1", "time1", "agestop", "stopage", "exitage", "ageatexit"):
        return "end"
    if joined == "e":
        return "event"
    if _MODE & set(found) or joined in ("failuretype", "eventtype", "failuremode"):
        return "mode"
    hinted = [word for word in found if _TIME_HINT.fullmatch(word) or word in _TIME]
    return "time" if hinted and set(found) <= _OF_A_TIME | set(hinted) else None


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
    return role_of(name) in (None, "id") and not hinted
