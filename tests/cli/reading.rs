use crate::scratch::{Scratch, encoded};

const CLEAN: &str = "id,name,n\n1,\"Grüße, Anna\",4\n2,\"say \"\"hi\"\"\",5\n";

#[track_caller]
fn view(contents: impl AsRef<[u8]>, flags: &str) -> String {
    Scratch::new().file("f", contents).ok(&format!("mapside view f {flags}"))
}

#[test]
fn ordinary_files_read_like_their_clean_twin() {
    for text in [
        "sep=;\r\nid;name;n\r\n1;Grüße, Anna;4\r\n;;\r\n2;say \"hi\";5\r\n\r\n",
        "id\tname\tn\r1\tGrüße, Anna\t4\r2\tsay \"hi\"\t5\r",
        "Report 2024,,\n,,\nid,name,n\n1,\"Grüße, Anna\",4\nid,name,n\n2,\"say \"\"hi\"\"\",5",
        "# exported, by hand\n# today\n id | name | n \n1|Grüße, Anna|4\n2|say \"hi\"|5\n",
        "id, name, n\n1, \"Grüße, Anna\", 4\n2, \"say \"\"hi\"\"\", 5\n",
        "id,name,n,\n1,\"Grüße, Anna\",4,\n2,\"say \\\"hi\\\"\",5,\n",
        "id,name,n\n1,'Grüße, Anna',4\n2,'say \"hi\"',5\n",
        "id;name;n\n1;Grüße, Anna;4;\n2;say \"hi\";5;\n",
        "id   name          n\n1    Grüße, Anna   4\n2    say \"hi\"      5\n",
        "id::name::n\n1::Grüße, Anna::4\n2::say \"hi\"::5\n\u{1a}",
    ] {
        assert_eq!(view(text, ""), CLEAN, "{text:?}");
        assert_eq!(view(encoded(text, "windows-1252"), ""), CLEAN, "{text:?}");
        assert_eq!(view(encoded(&format!("\u{feff}{text}"), "utf-16"), ""), CLEAN, "{text:?}");
    }
}

#[test]
fn odd_names_and_quotes_lose_nothing() {
    assert_eq!(view("a,,a\n1,2,3\n", ""), "a,column_2,a_2\n1,2,3\n");
    assert_eq!(
        view("k,t\n1,tv 32\" wide\n2,\"Live\" at Noon\n", ""),
        "k,t\n1,\"tv 32\"\" wide\"\n2,\"\"\"Live\"\" at Noon\"\n"
    );
    assert_eq!(view("k,path\n1,\"C:\\dir\\\"\n", ""), "k,path\n1,C:\\dir\\\n");
    assert_eq!(view("k\tt\n1\t\"open\n2\tx\n", ""), "k,t\n1,\"\"\"open\"\n2,x\n");
    assert_eq!(view("Phone Number\n555 0100\n555 0101\n", ""), "Phone Number\n555 0100\n555 0101\n");
    assert_eq!(view("k,v\n1, a\n2, b\n", ""), "k,v\n1, a\n2, b\n");
    assert_eq!(view("k, v\n1,\"a, b\"\n2, c\n", ""), "k,v\n1,\"a, b\"\n2,c\n");
    assert_eq!(view("n/a,Italy\n555,Chad\n556,Italy\n", "--top 1"), "column_1,column_2\nn/a,Italy\n");
    assert_eq!(view("k,name\n1,name\n2,b\n", ""), "k,name\n1,name\n2,b\n");
    assert_eq!(view("C1,\nC2,555\nC3,556\n", ""), "column_1,column_2\nC1,\nC2,555\nC3,556\n");
}

#[test]
fn overrides_win() {
    assert_eq!(
        view("skip\na~b\n-~1\n", "--separator '~' --skip-rows 1 --header no --null -"),
        "column_1,column_2\na,b\n,1\n"
    );
    assert_eq!(view(encoded("k\nčaj\n", "windows-1250"), "--encoding cp1250"), "k\nčaj\n");
    assert_eq!(view("1,2,\n3,4,\n", "--trailing-separator no"), "column_1,column_2,column_3\n1,2,\n3,4,\n");
}

#[test]
fn number_spellings_are_read_only_where_needed() {
    let sum = "--on k --agg 'sum(v)'";
    let files = Scratch::pair("k;v\na;1.234,5\na;2.000\n", "k\na\n");
    assert_eq!(files.join(sum), "sum_v\n3234.5\n");
    assert_eq!(files.join("--on k"), "k,v\na,\"1.234,5\"\na,2.000\n");
    let files = Scratch::pair("k,v\na,\"1,234\"\n", "k\na\n");
    files.try_join(&format!("{sum} --rejects r.csv")).exits(1).says(&["line 2", "--decimal"]);
    assert_eq!(files.join(&format!("{sum} --decimal ,")), "sum_v\n1.234\n");
    assert_eq!(files.join(&format!("{sum} --thousands ,")), "sum_v\n1234\n");
}

#[test]
fn a_late_legacy_byte_switches_only_after_ascii() {
    let file =
        |start: &str| [format!("k,v\n1,{start}\n{}", "1,plain\n".repeat(80_000)).as_bytes(), b"2,caf\xe9\n"].concat();
    assert!(view(file("a"), "").ends_with("2,café\n"));
    Scratch::new().file("f", file("é")).run("mapside view f").exits(1).says(&["line 80003", "--encoding"]);
}

#[test]
fn one_stray_byte_does_not_spoil_the_utf8_after_it() {
    assert_eq!(view(b"k,v\n1,caf\xe9\n2,caf\xc3\xa9\n", ""), "k,v\n1,café\n2,café\n");
}

#[test]
fn line_numbers_are_exact_across_blocks_and_threads() {
    let rows = "1,\"x\n1,y\n2,z\"\n".repeat(50_000);
    let files = Scratch::pair(format!("k,t\n{rows}1,2,3\n\n{rows}1\n"), "k\n1\n");
    files
        .try_join("--on k --agg count --rejects r.csv --threads 4")
        .exits(0)
        .prints("count\n100000\n")
        .says(&["rejected 2 of"]);
    assert_eq!(files.ok("cut -d, -f1,2 r.csv"), "file,line\nb.csv,150002\nb.csv,300004\n");
}

#[test]
fn what_would_lose_data_is_an_error() {
    for (text, phrases) in [
        ("k,v\n1,2,3\n4,5,6\n".to_owned(), ["line 2", "3 fields"]),
        ("k,v\n1,\"open\n2,x\n".to_owned(), ["line 2", "never closed"]),
        ("k,v\n1,\"open\n2,x\n3,\"also\n".to_owned(), ["line 2", "closing quote"]),
        (format!("{}1,2,late\n", "1,2,\n".repeat(2000)), ["line 2001", "--trailing-separator no"]),
        (format!("{}\n", vec!["c"; 16_400].join(",")), ["16,400", "16,384"]),
        ("\0\u{1}\u{2}\u{3}".repeat(100), ["not text", "--encoding"]),
    ] {
        Scratch::new().file("f", text).run("mapside view f").exits(1).says(&phrases);
    }
}

#[test]
fn an_endless_record_is_refused() {
    Scratch::new()
        .run("(printf 'k,v\\n1,\"'; tr '\\0' x < /dev/zero) | mapside view -; exit ${PIPESTATUS[1]}")
        .exits(1)
        .says(&["line 2", "64 MiB"]);
}
