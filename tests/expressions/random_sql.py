"""Seeded random rows, and random expressions on them that are well typed."""

import random
import re
from datetime import date, datetime, timedelta

COLUMNS = {
    "i": "BIGINT",
    "j": "BIGINT",
    "x": "DECIMAL(9,3)",
    "price": "DECIMAL(9,2)",
    "s": "VARCHAR",
    "u": "VARCHAR",
    "b": "BOOLEAN",
    "d": "DATE",
    "local_day": "DATE",
    "t": "TIMESTAMP",
    "local_time": "TIMESTAMP",
}
WORDS = [
    "",
    "a",
    "Zoë",
    "a.b",
    "x%y",
    "A_b",
    " pad ",
    "ßtraße",
    "日本語",
    "a,b,c",
    "12",
    "-3.5",
    "O'Neil",
    "ab\\c",
    "aaa",
]
PARTS = "year quarter month day hour minute second week dayofweek isodow dayofyear".split()
UNITS = "year quarter month week day hour minute second".split()
PATTERNS = ["%a%", "_", "a%", "%b", "%", "a_b", "%_%_%", "Z__", "%.%", "%\\%", ""]
REGEXES = ["a", "^a", "[a-c]+", "\\d+", "\\w+$", "a|ë", ".\\..", "(a)(.)", "\\s", "^$", "[^a-z]"]
FORMATS = ["%Y-%m", "%d/%m/%y", "%H:%M:%S", "%j %a %b", "%I %p", "%G-%V", "%-d.%-m."]

# For each sort of value: its leaves, and the forms that build it. `{sort}` stands for another expression.
LEAVES = {
    "whole": ["i", "j", "i", "j", "{small}", "{small}"],
    "number": ["x", "price", "x", "price", "i", "{small}", "0.5", "-2.25", "0.001", "1000000.01"],
    "float": ["({number} / 4)", "({number} / 3)"],
    "text": ["s", "u", "s", "u", "{word}"],
    "truth": ["b", "true", "false", "i > 0", "x < 1"],
    "day": ["d", "local_day", "date '2024-02-29'"],
    "moment": ["t", "local_time", "{day}", "timestamp '2025-03-01 12:00:00'"],
}
ANY = ["coalesce({own}, {own})", "if({truth}, {own}, {own})", "case when {truth} then {own} end"]
ANY += ["case {whole} when {small} then {own} when 1 then {own} else {own} end"]
ORDERED = ["greatest({own}, {own})", "least({own}, {own}, {own})", "nullif({own}, {own})"]
FORMS = {
    "whole": [
        *["({whole} + {whole})", "({whole} - {whole})", "{whole} * {small}", "-({whole})", "abs({whole})"],
        *["({whole} % nullif({whole}, 0))", "({whole} // nullif({whole}, 0))", "sign({number})"],
        *["length({text})", "strlen({text})", "strpos({text}, {text})", "ascii({text})", "cast({number} as bigint)"],
        *["{part}({moment})", "extract({part} from {moment})", "date_diff('{unit}', {moment}, {moment})"],
        *["({day} - {day})", "cast({truth} as int)", "try_cast({text} as int)", "cast({float} as bigint)"],
    ],
    "number": [
        *["({number} + {number})", "({number} - {whole})", "{number} * {number}", "({number} % nullif({number}, 0))"],
        *["round({number})", "round({number}, {digits})", "trunc({number})", "floor({number})", "ceil({number})"],
        *["abs({number})", "-({number})", "cast({number} as decimal(18, 1))", "{whole}"],
    ],
    "float": [
        *["({number} / nullif({number}, 0))", "({float} + {number})", "({float} - {float})", "{float} * {whole}"],
        *["sqrt(abs({number}))", "round({float}, {digits})", "floor({float})", "abs({float})", "epoch({moment})"],
    ],
    "text": [
        *["({text} || {text})", "concat({text}, {whole}, {text})", "concat_ws({word}, {text}, {text})"],
        *["upper({text})", "lower({text})", "reverse({text})", "trim({text})", "ltrim({text}, {text})"],
        *["rtrim({text}, {word})", "left({text}, {whole})", "right({text}, {whole})", "substr({text}, {whole})"],
        *["substr({text}, {small}, {whole})", "replace({text}, {text}, {word})", "translate({text}, 'aë.', 'X')"],
        *["split_part({text}, {word}, {small})", "lpad({text}, {small}, 'é-')", "rpad({text}, {small}, '0')"],
        *["regexp_extract({text}, '{regex}')", "regexp_replace({text}, '{regex}', '<\\0>', 'g')"],
        *["strftime({moment}, '{format}')", "dayname({moment})", "cast({whole} as varchar)"],
    ],
    "truth": [
        *(f"({{{sort}}} {{operator}} {{{sort}}})" for sort in LEAVES if sort != "truth"),
        *(f"({{{sort}}} {{not}}between {{{sort}}} and {{{sort}}})" for sort in ["number", "text", "moment"]),
        *(
            f"({{{sort}}} {{not}}in ({{{sort}}}, {{{sort}}}, {{{sort}}}))"
            for sort in ["whole", "number", "text", "day"]
        ),
        *(f"({{{sort}}} is {{not}}null)" for sort in LEAVES if sort != "truth"),
        *(f"({{{sort}}} is {{not}}distinct from {{{sort}}})" for sort in ["number", "text", "moment"]),
        *["({truth} and {truth} or {truth})", "(not {truth})", "(({truth}) is {not}true)", "(({truth}) is {not}false)"],
        *["({text} {not}like '{pattern}')", "({text} ilike '{pattern}')", "({text} like {text} || '%')"],
        *["regexp_matches({text}, '{regex}')", "contains({text}, {text})", "starts_with({text}, {word})"],
        *["({moment} {operator} '2025-01-15')", "({moment} - {moment} {operator} interval {count} day)"],
        *["(({whole}, {text}) {not}in ((1, 'a'), ({small}, {word})))", "({whole} {operator} {float})"],
    ],
    "day": ["({day} + cast({whole} as int))", "({day} - {count})", "cast({moment} as date)", "last_day({moment})"],
    "moment": [
        *["({moment} + interval {count} {unit})", "({moment} - interval ({whole}) {unit})"],
        *["date_trunc('{unit}', {moment})", "cast({day} as timestamp)"],
    ],
}


def types_and_names():
    return list(COLUMNS.values()), list(COLUMNS)


def respelt(row):
    """The row as a spreadsheet might save it."""
    cells = dict(zip(COLUMNS, row, strict=True))
    if price := cells["price"]:
        money = f"${abs(float(price)):,.2f}"
        cells["price"] = f"({money})" if price.startswith("-") else money
    if day := cells["local_day"]:
        cells["local_day"] = date.fromisoformat(day).strftime("%d/%m/%Y")
    if time := cells["local_time"]:
        cells["local_time"] = datetime.fromisoformat(time).strftime("%b %d, %Y %I:%M:%S %p")
    return list(cells.values())


class Maker:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def rows(self, count):
        return [["" if self.random.random() < 0.12 else cell for cell in self.row()] for _ in range(count)]

    def row(self):
        choice, between = self.random.choice, self.random.randint

        def moment():
            start = choice([datetime(2024, 12, 20), datetime(2024, 1, 25), datetime(1969, 12, 1)])
            return start + timedelta(days=between(0, 45), seconds=choice([0, between(0, 86399)]))

        return [
            str(between(-9, 9)),
            str(choice([0, 1, 2, between(-500, 500)])),
            f"{choice([between(-20, 20) * 250, between(-99999, 99999)]) / 1000:.3f}",
            f"{between(-5000, 500000) / 100:.2f}",
            choice(WORDS),
            choice(WORDS),
            choice(["true", "false"]),
            str(moment().date()),
            str(moment().date()),
            str(moment() + timedelta(microseconds=choice([0, 500000, 1]))),
            str(moment()),
        ]

    def expression(self):
        return self.of(self.random.choice([*FORMS, "truth", "truth"]), self.random.randint(1, 4))

    def of(self, sort, depth):
        choice = self.random.choice
        if depth <= 0:
            form = choice(LEAVES[sort])
        elif self.random.random() < 0.2:
            form = choice(ANY + (ORDERED if sort != "truth" else [])).replace("own", sort)
        else:
            form = choice(FORMS[sort])
        return re.sub(r"\{(\w+)\}", lambda slot: self.fill(slot[1], depth), form)

    def fill(self, slot, depth):
        choice, between = self.random.choice, self.random.randint
        if slot in FORMS:
            return self.of(slot, depth - between(1, 3))
        words = {
            "small": f"({between(-4, 6)})",
            "count": str(between(0, 40)),
            "digits": str(between(-2, 3)),
            "word": "'" + choice(WORDS).replace("'", "''") + "'",
            "operator": choice(["=", "<>", "<", "<=", ">", ">="]),
            "not": choice(["", "not "]),
            "part": choice(PARTS),
            "unit": choice(UNITS),
            "pattern": choice(PATTERNS),
            "regex": choice(REGEXES),
            "format": choice(FORMATS),
        }
        return words[slot]
