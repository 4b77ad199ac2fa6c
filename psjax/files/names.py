"""What the name of a column says about its role."""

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


def role_of(name: str) -> str | None:
    """The role that the name suggests. A "count" may be a weight, and an "id" is no time."""
    found = set(words(name))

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
