//! Cuts partials that are in memory into pieces which threads can finish apart: no group is in two pieces.

use anyhow::Result;
use polars::prelude::*;

use super::numbering::KeyNumbering;
use super::table::{Partials, Table};
use crate::frame::{self, Rows};
use crate::plan::grouping::Grouping;

const PIECE_GROUPS: usize = 16 << 10;

pub enum Piece {
    /// Each group is there once.
    Merged(DataFrame),
    /// These rows of a frame, whose groups no other has. In a file that is sorted by its groups, most are such.
    Lone(DataFrame, Vec<u32>),
    /// Rows of several frames.
    Shared(Vec<(DataFrame, Vec<u32>)>),
}

impl Piece {
    pub fn merged(self, grouping: &Grouping) -> Result<DataFrame> {
        match self {
            Self::Merged(groups) => Ok(groups),
            Self::Lone(groups, rows) => frame::gather_rows(&groups, &rows),
            Self::Shared(parts) => {
                let mut table = Table::new(grouping, PIECE_GROUPS * 64);
                for (groups, rows) in parts {
                    table.merge(Partials { groups: frame::gather_rows(&groups, &rows)?, tallies: Vec::new() })?;
                }
                Ok(table.into_partials()?.groups)
            }
        }
    }
}

/// Of groups that are merged already. There is at least one.
pub fn slices(groups: &DataFrame) -> Vec<Piece> {
    let starts = (0..groups.height().max(1)).step_by(PIECE_GROUPS);
    starts.map(|start| Piece::Merged(groups.slice(start as i64, PIECE_GROUPS))).collect()
}

/// Of partials without tallies.
pub fn pieces(frames: &[DataFrame], grouping: &Grouping, memory: usize) -> Result<Vec<Piece>> {
    let mut numbering = KeyNumbering::new(memory);
    let mut numbers = Vec::new();
    for groups in frames {
        numbers.push(numbering.number(&Rows::of(groups.clone()).select(&grouping.own_keys())?)?.numbers);
    }
    let mut appearances = vec![0u8; numbering.count];
    for number in numbers.iter().flatten() {
        appearances[*number as usize] = appearances[*number as usize].saturating_add(1);
    }

    let mut pieces = Vec::new();
    let mut shared = vec![Vec::new(); numbering.count.div_ceil(PIECE_GROUPS)];
    for (groups, numbers) in frames.iter().zip(&numbers) {
        let mut lone = Vec::new();
        let mut rows = vec![Vec::new(); shared.len()];
        for (number, row) in numbers.iter().map(|number| *number as usize).zip(0..) {
            if appearances[number] == 1 { lone.push(row) } else { rows[number / PIECE_GROUPS].push(row) }
        }
        pieces.extend(lone.chunks(PIECE_GROUPS).map(|rows| Piece::Lone(groups.clone(), rows.to_vec())));
        for (parts, rows) in shared.iter_mut().zip(rows).filter(|(_, rows)| !rows.is_empty()) {
            parts.push((groups.clone(), rows));
        }
    }
    pieces.extend(shared.into_iter().filter(|parts| !parts.is_empty()).map(Piece::Shared));
    Ok(pieces)
}
