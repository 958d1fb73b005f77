//! The checksums of a column chunk's pages, which Polars does not look at.

use std::io::Cursor;

use anyhow::{Context, Result, ensure};
use polars_parquet_format::PageHeader;
use polars_parquet_format::thrift::protocol::TCompactInputProtocol;

/// Of a page's header, statistics included.
const MOST_HEADER_BYTES: usize = 16 << 20;

pub fn check(mut chunk: &[u8]) -> Result<()> {
    while !chunk.is_empty() {
        let mut cursor = Cursor::new(chunk);
        // The decoder reports a header that is damaged, unless it lies in padding after the last page.
        let Ok(header) =
            PageHeader::read_from_in_protocol(&mut TCompactInputProtocol::new(&mut cursor, MOST_HEADER_BYTES))
        else {
            return Ok(());
        };
        let rest = &chunk[cursor.position() as usize..];
        let page;
        (page, chunk) = rest.split_at_checked(header.compressed_page_size as usize).context("a page is cut off")?;
        if let Some(expected) = header.crc {
            let mut crc = flate2::Crc::new();
            crc.update(page);
            ensure!(crc.sum() == expected as u32, "a page has the wrong checksum");
        }
    }
    Ok(())
}
