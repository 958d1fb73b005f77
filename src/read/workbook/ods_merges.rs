//! The merged cells of an OpenDocument sheet, which `calamine` does not list.

use std::fs::File;
use std::io::BufReader;

use anyhow::Result;
use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

/// An attribute that counts rows or columns.
fn count(element: &BytesStart, name: &str) -> Result<u32> {
    Ok(element.try_get_attribute(name)?.and_then(|found| found.value.parse().ok()).unwrap_or(1))
}

pub fn read(file: File, sheet: &str) -> Result<Vec<Dimensions>> {
    let mut archive = zip::ZipArchive::new(file)?;
    let mut xml = Reader::from_reader(BufReader::new(archive.by_name("content.xml")?));
    let (mut merges, mut buffer) = (Vec::new(), Vec::new());
    let (mut is_in_sheet, mut row, mut next_row, mut column) = (false, 0u32, 0u32, 0u32);
    loop {
        buffer.clear();
        let element = match xml.read_event_into(&mut buffer)? {
            Event::Start(element) | Event::Empty(element) => element,
            Event::End(end) if is_in_sheet && end.name().as_ref() == "table:table" => return Ok(merges),
            Event::Eof => return Ok(merges),
            _ => continue,
        };
        match element.name().as_ref() {
            "table:table" => {
                let name = element.try_get_attribute("table:name")?;
                is_in_sheet = name
                    .is_some_and(|name| name.normalized_value(XmlVersion::Implicit1_0).is_ok_and(|name| name == sheet));
            }
            "table:table-row" if is_in_sheet => {
                (row, column) = (next_row, 0);
                next_row = row.saturating_add(count(&element, "table:number-rows-repeated")?);
            }
            "table:table-cell" | "table:covered-table-cell" if is_in_sheet => {
                let more_rows = count(&element, "table:number-rows-spanned")?.saturating_sub(1);
                let more_columns = count(&element, "table:number-columns-spanned")?.saturating_sub(1);
                if more_rows > 0 || more_columns > 0 {
                    merges.push(Dimensions::new(
                        (row, column),
                        (row.saturating_add(more_rows), column.saturating_add(more_columns)),
                    ));
                }
                column = column.saturating_add(count(&element, "table:number-columns-repeated")?);
            }
            _ => {}
        }
    }
}
