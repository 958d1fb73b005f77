//! Why a row found no partner.

use crate::frame::NO_ROW;
use crate::plan::join::{Axis, JoinStep, SpanKind};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reason {
    UnknownKey,
    EmptyKey,
    /// Under `--country`.
    NoWholeNumber,
    NoAddress,
    BeforeFirst,
    TooOld,
    InGap,
    AfterLast,
}

/// Whether a probe's answer is a [`Reason`] rather than a row.
#[inline(always)]
pub fn is_miss(answer: u32) -> bool {
    answer > NO_ROW - Reason::ALL.len() as u32
}

impl Reason {
    pub const ALL: [Self; 8] = [
        Self::UnknownKey,
        Self::EmptyKey,
        Self::NoWholeNumber,
        Self::NoAddress,
        Self::BeforeFirst,
        Self::TooOld,
        Self::InGap,
        Self::AfterLast,
    ];

    /// What a probe gives for it. That of an unknown key is [`NO_ROW`].
    pub const fn answer(self) -> u32 {
        NO_ROW - self as u32
    }

    pub fn of(answer: u32) -> Self {
        Self::ALL[(NO_ROW - answer) as usize]
    }

    /// In `--report`.
    pub fn name(self) -> &'static str {
        match self {
            Self::UnknownKey => "unknown_key",
            Self::EmptyKey => "empty_key",
            Self::NoWholeNumber => "no_whole_number",
            Self::NoAddress => "no_address",
            Self::BeforeFirst => "before_first",
            Self::TooOld => "older_than_within",
            Self::InGap => "in_gap",
            Self::AfterLast => "after_last",
        }
    }

    /// What follows a count of rows in the match line. `None` for what the line says in other words.
    pub fn words(self, step: &JoinStep) -> Option<String> {
        let span = step.span.as_ref();
        let (kind, axis) = (span.map(|span| &span.kind), span.map(|span| span.axis));
        let words = match self {
            Self::EmptyKey => return None,
            Self::UnknownKey => span.map(|_| "not in the lookup")?,
            Self::NoWholeNumber => "with no whole phone number",
            Self::NoAddress => "with no IP address",
            Self::BeforeFirst if kind == Some(&SpanKind::Between) => "before the first range",
            Self::BeforeFirst if axis == Some(Axis::Dates) => "before the first date",
            Self::BeforeFirst => "before the first value",
            Self::TooOld => return Some(format!("with a lookup row older than --within {}", span?.within()?.text)),
            Self::InGap if kind == Some(&SpanKind::Network) => "in no block",
            Self::InGap => "in a gap between ranges",
            Self::AfterLast => "after the last range",
        };
        Some(words.to_owned())
    }
}
