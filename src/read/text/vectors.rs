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
    let matches = |bytes: &[u8; 64], wanted| {
        let lanes: [u8x16; 4] = bytemuck::cast(*bytes);
        let mask = |lane: usize| u64::from(lanes[lane].simd_eq(u8x16::splat(wanted)).to_bitmask()) << (16 * lane);
        mask(0) | mask(1) | mask(2) | mask(3)
    };
    split::mark_ends(block, dialect, ends, matches, split::prefix_parity)
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Block, Dialect, Marks, split};

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt,pclmulqdq")]
    pub fn mark_ends(block: &Block, dialect: &Dialect, ends: &mut Vec<u32>) -> Option<Marks> {
        let matches = |bytes: &[u8; 64], wanted| {
            let halves: [__m256i; 2] = bytemuck::cast(*bytes);
            let mask =
                |half| u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(half, _mm256_set1_epi8(wanted as i8))) as u32);
            mask(halves[0]) | mask(halves[1]) << 32
        };
        // Multiplying without carries by all ones adds up, modulo 2, the bits at and below each.
        let parity =
            |bits| _mm_cvtsi128_si64(_mm_clmulepi64_si128(_mm_cvtsi64_si128(bits as i64), _mm_set1_epi8(-1), 0)) as u64;
        split::mark_ends(block, dialect, ends, matches, parity)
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
