//! IP addresses as 32 hexadecimal digits, whose order as text is that of [`Address::place`](crate::value::address::Address::place).

use crate::expr::sql::{matches, rewritten, text, trimmed, with_names};

const V4: &str = r"(?:(?:25[0-5]|2[0-4]\d|[01]?\d?\d)\.){3}(?:25[0-5]|2[0-4]\d|[01]?\d?\d)";
const GROUP: &str = "[0-9A-F]{1,4}";

pub fn spelt(place: u128) -> String {
    format!("{place:032X}")
}

fn v4_digits(address: &str) -> String {
    format!("array_join(transform(split({address}, '[.]'), part -> lpad(hex(int(part)), 2, '0')), '')")
}

fn group_digits(groups: &str) -> String {
    format!("array_join(transform(regexp_extract_all({groups}, '[^:]+', 0), part -> lpad(part, 4, '0')), '')")
}

fn v6_digits(host: &str) -> String {
    let v4_end = v4_digits(&format!("substring_index({host}, ':', -1)"));
    let groups = format!(
        "IF({}, regexp_replace({host}, '[^:]*$', '') || regexp_replace({v4_end}, '^....', {}), {host})",
        matches(host, &format!(r":{V4}\z")),
        text("$0:")
    );
    let is_full = matches("groups", &format!(r"^{GROUP}(:{GROUP}){{7}}\z"));
    let is_shortened = matches("groups", &format!(r"^({GROUP}(:{GROUP})*)?::({GROUP}(:{GROUP})*)?\z"));
    let [head, tail] = [1, 2].map(|part| group_digits(&format!("split_part(groups, '::', {part})")));
    let is_valid = format!("{is_full} OR ({is_shortened} AND length(head || tail) < 32)");
    let digits = format!("IF({is_valid}, rpad(head, 32 - length(tail), '0') || tail, NULL)");
    with_names(&[("groups", groups), ("head", head), ("tail", tail)], &digits)
}

/// The v6 addresses below those that stand for v4 ones make room for all of v4.
fn place_of_v6(digits: String) -> String {
    let place = "CASE WHEN left(wide, 20) <> repeat('0', 20) THEN wide \
                 WHEN substr(wide, 21, 4) = 'FFFF' THEN lpad(right(wide, 8), 32, '0') \
                 ELSE lpad(hex(bigint(conv(wide, 16, 10)) + 4294967296), 32, '0') END";
    with_names(&[("wide", digits)], place)
}

/// Null unless the cell is an address.
pub fn place(cell: &str) -> String {
    let steps = [
        (r"^(\d+)\.0\z", "$1"),
        (r"^(\[.*\]|[^:]*\.\d+):\d{1,5}\z", "$1"),
        (r"^\[(.*)\]\z", "$1"),
        ("(:.*?)%.*", "$1"),
    ];
    let too_long = "raise_error('a v6 address is written as an integer, so run the job locally')";
    let place = format!(
        "CASE WHEN {} THEN lpad({}, 32, '0') WHEN {} THEN IF(try_cast(host AS BIGINT) < 4294967296, lpad(hex(bigint(host)), 32, '0'), {too_long}) ELSE {} END",
        matches("host", &format!(r"^{V4}\z")),
        v4_digits("host"),
        matches("host", r"^\d+\z"),
        place_of_v6(v6_digits("host")),
    );
    with_names(&[("host", rewritten(&format!("upper({})", trimmed(cell)), &steps))], &place)
}
