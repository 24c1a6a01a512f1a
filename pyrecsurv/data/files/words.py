"""How files spell missing values, truth and months, in English, Spanish and Catalan. All are in lower case."""

import re

MISSING = ("", "NA")
# Missing only among numbers, logicals or dates. Among words they may be categories.
PLACEHOLDERS = {
    *("na", "nan", "nat", "n/a", "n.a.", "n.a", "<na>", "null", "(null)", "\\n", "missing", "no data", "not available"),
    *(".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "?", "??"),
    *("n/d", "n.d.", "s/d", "nulo", "nul", "ns/nc", "sin datos", "sin dato", "sense dades", "no consta"),
    *("no disponible", "perdido", "perdut", "#n/a", "#n/d", "#null!", "#¡nulo!"),
    *("0000-00-00", "0000-00-00 00:00:00", "00/00/0000"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),  # Of Stata and SAS.
}
# They say that a value is not known, but among a few codes they may be one more category.
UNKNOWN = re.compile(
    r"unknown|unk|not (known|recorded|stated|answered|asked|applicable|measured)|don.?t know|refused|no answer"
    r"|desconocid[oa]|desconegu(t|da)|no (sabe|sap|contesta|procede|aplica)"
)
UNIT = re.compile(
    r"[(\[].+[)\]]|(in |en )?(%|#|°c|[mµkd]?[gl]|[cmk]?m[23²³]?|mmhg|(kg|[mµn]?g|[mµ]?mol|i?u|dd|mm|0|yes)/.+|yyyy.*"
    r"|(day|week|month|year|hour|minute|unit)s?|d[ií]as|dies|semanas|setmanes|meses|mesos|años|anys"
    r"|number|numeric|integer|text|string|date|code)"
)
SHEET_ERROR = re.compile(r"#¡?(div/0!|value!|valor!|ref!|num!|spill!|calc!)|#¿?(name|nombre|nom)\?|#{3,}|err:5\d\d")
TRUTHS = {
    **dict.fromkeys(("true", "verdadero", "cierto", "cert", "vertader", "verdader", "veritat", ".t.", ".true."), True),
    **dict.fromkeys(("false", "falso", "fals", ".f.", ".false."), False),
}
# They stay text, as in R, unless the analysis computes with them.
ANSWERS = {**dict.fromkeys(("yes", "y", "sí", "si", "s"), True), **dict.fromkeys(("no", "n"), False)}
MONTHS = (
    "january enero gener",
    "february febrero febrer",
    "march marzo març",
    "april abril",
    "may mayo maig",
    "june junio juny",
    "july julio juliol",
    "august agosto agost",
    "september septiembre setiembre setembre",
    "october octubre",
    "november noviembre novembre",
    "december diciembre desembre",
)
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(MONTHS, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
} | {"ag": 8}


def means_unknown(text: str) -> bool:
    lower = text.strip().lower()
    return lower in PLACEHOLDERS or UNKNOWN.fullmatch(lower) is not None
