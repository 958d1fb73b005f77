//! Dates and times in every spelling. Patterns rewrite a cell to a list of fields, from which its instant is computed.

use anyhow::Result;

use crate::date::moment::{DAY, HOUR, MINUTE, SECOND};
use crate::date::spelling::{DateFormat, DateSpelling};
use crate::date::written::{MONTHS, Order, WEEKDAYS};
use crate::expr::sql::{exact, matches, replaced, rewritten, trimmed, with_names};
use crate::spark::refusal::refusal;

/// In the order in which a cell is rewritten to them, with `#` before each.
#[derive(Clone, Copy)]
enum Field {
    Year = 1,
    Month,
    Day,
    Hour,
    Minute,
    Second,
    Fraction,
    HalfOfDay,
    OffsetSign,
    OffsetHours,
    OffsetMinutes,
}

const FIELDS: usize = Field::OffsetMinutes as usize;
const YEAR: &str = r"(\d{4}|\d\d)(?!\d)";
const ORDINAL: &str = "(?:st|nd|rd|th)?";
const ISO: &str = r"^[1-9]\d{3}-\d\d-\d\d([T ]\d\d:\d\d:[0-5]\d)?\z";
/// A date whose first two numbers are its day and its month, in some order.
pub const NEEDS_ORDER: &str = r"^\s*\d\d?(/\d\d?/\d\d|[-.]\d\d?[-.]\d{4})";

/// Any of the names, or at least its first three letters.
fn any_of(names: &[&str]) -> String {
    let starts: Vec<&str> = names.iter().flat_map(|name| (3..=name.len()).map(|length| &name[..length])).collect();
    format!("(?:{})(?![a-z])", starts.join("|"))
}

/// Null unless the cell is a date.
pub fn timestamp(cell: &str, spelling: &DateSpelling) -> Result<String> {
    let cell = trimmed(cell);
    let lower = format!(r"translate(lower({cell}), '\u00A0\u202F', '  ')");
    let by_format = match spelling.format() {
        Some(DateFormat::Pattern(pattern)) => {
            let refused = || refusal(format!("the pattern `{}` of {}", pattern.text, spelling.flag()));
            return Ok(of_fields(&by_pattern(&lower, &pattern.text).ok_or_else(refused)?));
        }
        Some(DateFormat::Excel) => of_serial_days(&cell),
        Some(DateFormat::Epoch) => of_seconds(&cell),
        Some(DateFormat::Order(_)) | None => {
            format!("IF({}, try_cast({cell} AS TIMESTAMP), NULL)", matches(&cell, ISO))
        }
    };
    Ok(format!("coalesce({by_format}, {})", of_fields(&by_spelling(&lower, spelling))))
}

/// Microseconds since midnight; null unless the cell is a time without a date.
pub fn time_of_day(cell: &str) -> Result<String> {
    let is_time = matches(cell, r"(?iU)^(?!24)\d\d?(:\d\d(:\d\d([.,]\d+)?)?(\s*[ap]m)?|\s*[ap]m)\z");
    let instant = timestamp(&format!("'1970-01-01 ' || {cell}"), &DateSpelling::default())?;
    Ok(format!("IF({is_time}, unix_micros({instant}), NULL)"))
}

fn by_spelling(cell: &str, spelling: &DateSpelling) -> String {
    let month = any_of(&MONTHS);
    let numeric = |marks: &str| format!(r"^(\d\d?)({marks})(\d\d?)\2(?<!-(?=\d\d(?!\d))){YEAR}");
    let dotted = format!(r"(?=\d\d\.\d\d\.|\d+\.\d+\.\d{{4}}){}", numeric(r"\."));
    let in_order = |order| if order == Order::DayFirst { "#$4#$3#$1#" } else { "#$4#$1#$3#" };
    let mut steps = vec![
        (format!("^{},? *", any_of(&WEEKDAYS)), ""),
        (format!(r"^(\d{{4}})([-/.])(\d\d?|{month})\2(\d\d?)(?!\d)"), "#$1#$3#$4#"),
        (r"^(\d{4})(\d\d)(\d\d)(?=t)".into(), "#$1#$2#$3#"),
        (format!(r"^(\d\d?){ORDINAL}[-/.]? *({month})[-/.,]? *{YEAR}"), "#$3#$2#$1#"),
        (format!(r"^({month})[-/.]? *(\d\d?)(?!\d){ORDINAL}[-/,]? *{YEAR}"), "#$3#$1#$2#"),
        (r"(#[t,:]? *)(\d\d)(\d\d)(\d\d)(?![\d#])".into(), "$1$2:$3:$4"),
    ];
    match (spelling.format(), spelling.order()) {
        (Some(DateFormat::Order(order)), _) => steps.push((dotted, in_order(*order))),
        (_, Some(Order::MonthFirst)) => {}
        _ => steps.push((dotted, in_order(Order::DayFirst))),
    }
    steps.extend(spelling.order().map(|order| (numeric("[-/]"), in_order(order))));
    let clock = r"(\d\d?)(?:([:.])(\d\d)(?:\5(\d\d)(?:[.,](\d+))?)?|(?= *[ap]m)) *([ap]m)?";
    let offset = r" *(?:z|utc|gmt)?(?:([+-])(\d\d??):?(\d\d)? *(?:utc)?)?";
    let whole = format!(r"^#(\d+)#(\w+)#(\d+)#(?:(?:[t,:] *| +)(?:at *)?{clock}{offset})?\z");
    steps.push((whole, "#$1#$2#$3#$4#$6#$7#$8#$9#$10#$11#$12"));
    rewritten(cell, &steps)
}

/// `None` unless the pattern has a year, a month and a day, and only common fields besides.
fn by_pattern(cell: &str, pattern: &str) -> Option<String> {
    let pattern = pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%-", "%");
    let (mut regex, mut groups, mut count) = (String::from("^"), vec![String::new(); FIELDS + 1], 0);
    let mut characters = pattern.chars();
    while let Some(c) = characters.next() {
        if c != '%' {
            regex += &if c.is_whitespace() { r"\s*".into() } else { format!(r"\Q{}\E", c.to_lowercase()) };
            continue;
        }
        let (field, shape) = match characters.next()? {
            'Y' => (Field::Year, r"\d{4}".into()),
            'y' => (Field::Year, r"\d\d".into()),
            'b' | 'B' => (Field::Month, any_of(&MONTHS)),
            'm' => (Field::Month, r"\d\d?+".into()),
            'd' => (Field::Day, r"\d\d?+".into()),
            'H' => (Field::Hour, r"(?!24)\d\d?+".into()),
            'I' if pattern.contains("%p") => (Field::Hour, r"\d\d?+".into()),
            'M' => (Field::Minute, r"\d\d?+".into()),
            'S' => (Field::Second, r"\d\d?+".into()),
            'f' => (Field::Fraction, r"\d+".into()),
            'p' => (Field::HalfOfDay, "[ap]m".into()),
            _ => return None,
        };
        count += 1;
        groups[field as usize] = format!("${count}");
        regex += &format!(" *({shape})");
    }
    let has_date = [Field::Year, Field::Month, Field::Day].iter().all(|field| !groups[*field as usize].is_empty());
    has_date.then(|| replaced(cell, &format!(r"{regex}\z"), &groups.join("#")))
}

fn of_fields(fields: &str) -> String {
    let written = |field: Field| format!("f[{}]", field as usize);
    let number = |field| format!("coalesce(try_cast({} AS INT), 0)", written(field));
    let (year, half) = (number(Field::Year), written(Field::HalfOfDay));
    let year = format!("{year} + IF(length({}) = 4, 0, IF({year} < 69, 2000, 1900))", written(Field::Year));
    let names = MONTHS.map(|name| format!("'{}'", &name[..3])).join(", ");
    let month =
        format!("{} + array_position(array({names}), left({}, 3))", number(Field::Month), written(Field::Month));
    let date = format!("try_cast(concat_ws('-', lpad({year}, 4, '0'), {month}, {}) AS DATE)", number(Field::Day));
    let (hour, minute, second) = (number(Field::Hour), number(Field::Minute), number(Field::Second));
    let clock = format!(
        "IF({half} = '', {hour}, {hour} % 12 + IF({half} = 'pm', 12, 0)) * {HOUR}L + {minute} * {MINUTE}L + {second} * {SECOND}L \
         + try_cast(rpad({}, 6, '0') AS INT)",
        written(Field::Fraction)
    );
    let (ahead_hours, ahead_minutes) = (number(Field::OffsetHours), number(Field::OffsetMinutes));
    let ahead = format!(
        "IF({} = '-', -1, 1) * ({ahead_hours} * {HOUR}L + {ahead_minutes} * {MINUTE}L)",
        written(Field::OffsetSign)
    );
    let exists = format!(
        "clock <= {DAY}L AND ({half} = '' OR {hour} <= 12) AND greatest({minute}, {second}, {ahead_minutes}) < 60 AND {ahead_hours} < 24"
    );
    let instant = format!("IF({exists}, timestamp_micros(unix_date({date}) * {DAY}L + clock - {ahead}), NULL)");
    let body = format!("IF(size(f) = {}, {}, NULL)", FIELDS + 1, with_names(&[("clock", clock)], &instant));
    with_names(&[("f", format!("split({fields}, '#')"))], &body)
}

fn number(cell: &str) -> String {
    exact(&format!("replace({cell}, ',', '.')"))
}

fn of_seconds(cell: &str) -> String {
    let instant = "IF(n BETWEEN -62135596800 AND 253402300799, timestamp_seconds(CAST(n AS DECIMAL(20, 6))), NULL)";
    with_names(&[("n", number(cell))], instant)
}

/// Spreadsheets count a 29 February 1900 as day 60, and a serial with few decimals holds only seconds.
fn of_serial_days(cell: &str) -> String {
    let millis = "IF(n % 0.00000001 = 0, round(double(n) * 86400) * 1000, round(double(n) * 86400000))";
    let instant = format!("timestamp_millis(bigint({millis}) - IF(n < 60, 25568, 25569) * 86400000L)");
    with_names(&[("n", number(cell))], &format!("IF(n >= 1 AND n < 2958466 AND floor(n) <> 60, {instant}, NULL)"))
}
