//! The splitter with vector instructions that are chosen at run time.
#![allow(unsafe_code)]

use wide::u8x16;

use super::block::Block;
use super::dialect::Dialect;
use super::split::{self, Marks};

/// [`split::mark_ends`] with the widest instructions that this processor has.
pub fn mark_ends(block: &Block, dialect: &Dialect, ends: &mut Vec<u32>) -> Option<Marks> {
    #[cfg(target_arch = "x86_64")]
    if crate::cpu::has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        return unsafe { x86::mark_ends(block, dialect, ends) };
    }
    portable_mark_ends(block, dialect, ends)
}

/// SSE2 on any x86-64, NEON on ARM.
fn portable_mark_ends(block: &Block, dialect: &Dialect, ends: &mut Vec<u32>) -> Option<Marks> {
    split::mark_ends(block, dialect, ends, |bytes, wanted| {
        let lanes: [u8x16; 4] = bytemuck::cast(*bytes);
        let mask = |lane: usize| u64::from(lanes[lane].simd_eq(u8x16::splat(wanted)).to_bitmask()) << (16 * lane);
        mask(0) | mask(1) | mask(2) | mask(3)
    })
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256i, _mm256_cmpeq_epi8, _mm256_movemask_epi8, _mm256_set1_epi8};

    use super::{Block, Dialect, Marks, split};

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    pub fn mark_ends(block: &Block, dialect: &Dialect, ends: &mut Vec<u32>) -> Option<Marks> {
        split::mark_ends(block, dialect, ends, |bytes, wanted| {
            let halves: [__m256i; 2] = bytemuck::cast(*bytes);
            let mask =
                |half| u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(half, _mm256_set1_epi8(wanted as i8))) as u32);
            mask(halves[0]) | mask(halves[1]) << 32
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn the_portable_twin_marks_the_same_ends(data in "((\"[a,\n]{0,9}\"|[ab]{0,9})[,\n]){0,60}") {
            let block = Block::copied(data.as_bytes());
            let (mut fast, mut portable) = (Vec::new(), Vec::new());
            let marks = mark_ends(&block, &Dialect::CSV, &mut fast).unwrap();
            prop_assert_eq!(&portable_mark_ends(&block, &Dialect::CSV, &mut portable).unwrap(), &marks);
            prop_assert_eq!(&fast[..marks.ends], &portable[..marks.ends]);
        }
    }
}
