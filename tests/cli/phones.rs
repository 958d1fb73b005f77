//! Rate decks and numbers as they were dialled.

use crate::scratch::Scratch;

const PREFIX: &str = "--on dst=prefix --match prefix --select rate --fill none";

#[test]
fn a_cell_lists_prefixes_and_on_request_ranges() {
    let files = Scratch::pair(
        "dst\n+447800900123\n+18295550100\n+447300900123\n",
        "prefix,rate\n44,1\n\"4477, 4478\",2\n1-809;1-829,3\n4471-4475,4\n",
    );
    files.try_join(PREFIX).exits(0).prints("rate\n2\n3\n1\n").says(&["`4471-4475` on line 5", "--prefix-ranges"]);
    files.try_join(&format!("{PREFIX} --prefix-ranges")).exits(1).says(&["line 4", "`1-809`"]);
    let without_it = format!("{PREFIX} --prefix-ranges --lookup-where 'rate <> 3' --quiet");
    assert_eq!(files.try_join(&without_it).prints("rate\n2\nnone\n4\n").stderr, "");
}

#[test]
fn unusable_keys_are_counted_and_named() {
    let files = Scratch::pair(
        "dst,day\n+4477,2025-01-01\n",
        "prefix,since,rate\n44,2024-01-01,1\n447 (mobile),,2\n4477|n/a,,3\n",
    );
    for (flags, count) in
        [("--match prefix", 2), ("--match phone --strategy shuffle", 2), ("--as-of day=since", 2), ("", 0)]
    {
        let run = files.try_join(&format!("--on dst=prefix {flags} --report r.json --quiet")).exits(0);
        assert_eq!(run.stderr.contains("on line 3"), count > 0, "{flags}: {}", run.stderr);
        let report: serde_json::Value = serde_json::from_str(&files.read("r.json")).unwrap();
        assert_eq!([&report["unusable_keys"], &report["lookups"][0]["unusable_keys"]], [count; 2], "{flags}");
    }
}

#[test]
fn national_numbers_and_addresses_get_a_warning_however_late_they_come() {
    let calls = format!("dst\n{}(415) 555-0100\n10.1.2.3\n", "+41555501000\n".repeat(5000));
    let files = Scratch::pair(calls, "prefix,rate\n1,america\n41,swiss\n");
    files.try_join(&format!("{PREFIX} --quiet")).exits(0).says(&[
        "`(415) 555-0100`",
        "--country",
        "`10.1.2.3`",
        "--between",
    ]);
    let run = files.try_join(&format!("{PREFIX} --country US | tail -3")).prints("swiss\namerica\nnone\n");
    assert!(!run.says(&["1 with no whole phone number"]).stderr.contains("--country"));
}

#[test]
fn a_country_applies_to_both_sides_of_roaming_and_to_its_filter() {
    let files = Scratch::pair(
        "id,phone\nC1,+44 7700 900123\nC2,0044 7700 900124\nC3,2001\n",
        "phone,country\n07700 900123,Spain\n2001,Italy\n",
    );
    let roaming = |flags: &str| files.ok(&format!("mapside roaming b.csv l.csv --country GB {flags} | cut -d, -f1,3"));
    for strategy in ["broadcast", "shuffle", "polars"] {
        assert_eq!(roaming(&format!("--strategy {strategy}")), "customer_id,country\nC1,Spain\nC2,\nC3,\n");
    }
    assert_eq!(roaming("--phone 07700900124"), "customer_id,country\nC2,\n");
}
