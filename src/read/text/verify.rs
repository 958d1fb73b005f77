//! Checks that tests and the fuzzer share.

use std::io::Read;

use super::block::Block;
use super::cut::{Carry, has_marks};
use super::detect::detect;
use super::dialect::{Json, Shape};
use super::grid::{Defect, Grid};
use super::header::Hints;
use super::json::Wanted;
use super::json_lines::AsLines;
use super::{MAX_COLUMNS, charset, json_form};
use crate::job::options::ReadOptions;

/// Rows and bad rows, each with its line, and the number of skipped rows.
#[derive(Debug, Default, PartialEq)]
pub struct Reading {
    pub rows: Vec<(usize, Vec<String>)>,
    pub defects: Vec<(usize, Defect)>,
    pub skipped: usize,
}

fn read(data: &[u8], shape: &Shape, chunk_bytes: usize, split: impl Fn(Block) -> Grid) -> Reading {
    let (mut reading, mut carry, mut line) = (Reading::default(), Carry::default(), 0);
    for chunk in data.chunks(chunk_bytes).chain([&[][..]]) {
        let marked = has_marks(chunk, &shape.dialect);
        let Ok(mut block) = carry.complete(Block::copied(chunk), marked, chunk.is_empty(), &shape.dialect) else {
            panic!("a short record was called too long");
        };
        assert!(shape.skip_last == 0 || carry.hold_back(&mut block, shape.skip_last, &shape.dialect).is_ok());
        let grid = split(block);
        assert!(grid.last_label().is_none_or(|label| !label.is_empty()));
        let mut rows: Vec<_> = grid.origins().iter().map(|origin| (line + origin.line, Vec::new())).collect();
        for column in 0..shape.columns {
            let mut spans = vec![0..0; grid.rows];
            grid.fill(column, &mut spans, |span| span);
            for (span, (_, row)) in spans.into_iter().zip(&mut rows) {
                let cell = std::str::from_utf8(&(**grid.buffer()).as_ref()[span]).expect("cells are UTF-8");
                row.push(match grid.quote().map(char::from) {
                    Some(quote) if cell.starts_with(quote) => {
                        cell[1..cell.len() - 1].replace(&format!("{quote}{quote}"), &quote.to_string())
                    }
                    _ => cell.to_owned(),
                });
            }
        }
        reading.rows.extend(rows);
        reading.defects.extend(grid.defects.iter().map(|(origin, defect)| (line + origin.line, defect.clone())));
        reading.skipped += grid.skipped;
        line += grid.lines;
    }
    reading
}

/// Reads `data` as the product does, in chunks of the given size.
pub fn read_in_chunks(data: &[u8], shape: &Shape, chunk_bytes: usize) -> Reading {
    read(data, shape, chunk_bytes, |block| {
        let (marked, ascii) = (has_marks(block.bytes(), &shape.dialect), block.bytes().is_ascii());
        Grid::new(block, shape, Vec::new(), marked, ascii)
    })
}

/// Whatever the bytes, detection must cope, and chunks and the fast path must not change what is read.
pub fn check_any_bytes(data: &[u8], chunk_bytes: usize, options: &ReadOptions, hints: &Hints) {
    let encoding = charset::marked(data).map(|(encoding, _)| encoding).or_else(|| charset::settle(data, None));
    let text = encoding.map_or(data.to_vec(), |encoding| charset::to_utf8(data, encoding));
    assert!(charset::mixed_to_utf8(&text, encoding_rs::WINDOWS_1252).len() >= text.len());
    if let Some(kind) = json_form::kind(&text) {
        return check_json(&text, kind, chunk_bytes);
    }
    let Some(form) = detect(&text, true, options, hints) else { return };
    let shape = form.shape(options, hints.least_columns);
    if shape.columns <= MAX_COLUMNS {
        let expected = read(&text, &shape, usize::MAX, |block| Grid::by_record(block, &shape));
        assert_eq!(read_in_chunks(&text, &shape, chunk_bytes), expected, "{shape:?}");
    }
}

/// Chunks must not change what is read, and what `serde_json` takes for objects must be read as it reads them.
fn check_json(text: &[u8], kind: Json, chunk_bytes: usize) {
    let mut lines = text.to_vec();
    if kind == Json::Records {
        lines.clear();
        AsLines::new(text).read_to_end(&mut lines).ok();
    }
    let Some(form) = json_form::detect(&lines, true, kind) else { return };
    let shape = form.shape(&ReadOptions::default(), 0);
    if !(1..=MAX_COLUMNS).contains(&shape.columns) {
        return;
    }
    let wanted = Wanted { columns: vec![true; shape.columns], refuses_new_keys: true };
    let split = |block| Grid::of_json(block, &shape, &wanted, Vec::new());
    let found = read(&lines, &shape, chunk_bytes, split);
    assert_eq!(found, read(&lines, &shape, usize::MAX, split));
    let Ok(objects) = serde_json::from_slice::<Vec<serde_json::Map<_, _>>>(text) else { return };
    assert_eq!(found.rows.len() + found.defects.len(), objects.len());
    for (line, cells) in &found.rows {
        for (name, cell) in shape.header.iter().zip(cells) {
            match objects[*line].get(name) {
                None | Some(serde_json::Value::Null) => assert_eq!(cell, ""),
                Some(serde_json::Value::String(text)) => assert_eq!(cell, text),
                Some(other) => assert_eq!(serde_json::from_str::<serde_json::Value>(cell).ok().as_ref(), Some(other)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::dialect::Dialect;
    use super::*;
    use crate::job::options::Separator;
    use crate::seeded;

    fn shape(columns: usize, separator: u8) -> Shape {
        let dialect = Dialect { separator: Separator::Byte(separator), ..Dialect::CSV };
        Shape::plain(dialect, columns)
    }

    fn read_by_csv_crate(data: &[u8], separator: u8) -> Vec<Vec<String>> {
        let mut reader = csv::ReaderBuilder::new().has_headers(false).delimiter(separator).from_reader(data);
        reader.records().map(|record| record.unwrap().iter().map(String::from).collect()).collect()
    }

    fn cells(reading: Reading) -> Vec<Vec<String>> {
        reading.rows.into_iter().map(|(_, cells)| cells).collect()
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn equals_the_csv_crate(
            rows in prop::collection::vec(("[a-z0-9]{1,3}", "[ab ,;\"\n\ré\\\\]{0,20}", "[x\"\n,]{0,3}"), 0..30),
            separator in prop::sample::select(b",;\t".to_vec()),
            crlf: bool,
            quote_all: bool,
            chunk_bytes in prop_oneof![1usize..9, 60usize..200],
        ) {
            let mut writer = csv::WriterBuilder::new()
                .delimiter(separator)
                .terminator(if crlf { csv::Terminator::CRLF } else { csv::Terminator::Any(b'\n') })
                .quote_style(if quote_all { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary })
                .from_writer(Vec::new());
            for (a, b, c) in &rows {
                writer.write_record([a, b, c]).unwrap();
            }
            let data = writer.into_inner().unwrap();
            prop_assert_eq!(cells(read_in_chunks(&data, &shape(3, separator), chunk_bytes)), read_by_csv_crate(&data, separator));
        }

        #[test]
        fn stray_quotes_are_text_as_in_the_csv_crate(data in "([a-c][a\" ]{0,4},(\"[a\n,]{0,3}\"|x\"{0,2})\n){0,20}", chunk_bytes in 1usize..80) {
            prop_assert_eq!(cells(read_in_chunks(data.as_bytes(), &shape(2, b','), chunk_bytes)), read_by_csv_crate(data.as_bytes(), b','));
        }

        #[test]
        fn any_bytes_read_the_same_in_any_chunks(data in "([a1]{1,2}|[,,;\"\"\n\n\r \t\\\\'é\u{feff}]|::){0,60}", chunk_bytes in 1usize..100) {
            check_any_bytes(data.as_bytes(), chunk_bytes, &ReadOptions::default(), &Hints::default());
        }
    }

    #[test]
    fn a_quote_opens_a_cell_after_the_mark_of_a_glued_file() {
        for chunk_bytes in 1..20 {
            let reading = read_in_chunks("1,2\n\u{feff}\"\nb\",3\n".as_bytes(), &shape(2, b','), chunk_bytes);
            assert_eq!(cells(reading), [["1", "2"], ["\nb", "3"]]);
        }
    }

    #[test]
    fn ragged_rows_that_cancel_out_are_found() {
        let reading = read_in_chunks(b"1,2\n\"a\nb\",2,3\n4\n5,6\n", &shape(2, b','), 1000);
        assert_eq!(reading.defects, [(1, Defect::Fields(3)), (3, Defect::Fields(1))]);
        assert_eq!(reading.rows.iter().map(|(line, _)| *line).collect::<Vec<_>>(), [0, 4]);
    }
}
