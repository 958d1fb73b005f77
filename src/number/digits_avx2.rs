//! [`super::digits::read_each`], four cells at a time.

use std::arch::x86_64::*;

use polars_arrow::array::View;

use super::digits::Rule;

#[target_feature(enable = "avx2,bmi1,bmi2")]
pub fn read_each(views: &[View], rule: &Rule) -> (Vec<i64>, bool) {
    let (fours, rest) = views.as_chunks::<4>();
    let mut values: Vec<i64> = vec![0; views.len()];
    let mut any_declined = false;
    let mut one_by_one = |values: &mut [i64], views: &[View]| {
        for (slot, view) in values.iter_mut().zip(views) {
            *slot = rule.read(view).unwrap_or(rule.declined);
            any_declined |= *slot == rule.declined;
        }
    };
    let (slots, last_slots) = values.as_chunks_mut::<4>();
    for (slots, four) in slots.iter_mut().zip(fours) {
        let all_may_be_short = four[0].length <= 8;
        match if all_may_be_short { read_four(bytemuck::cast(*four), rule) } else { None } {
            Some(read) => *slots = read,
            None => one_by_one(slots, four),
        }
    }
    one_by_one(last_slots, rest);
    (values, any_declined)
}

/// `None` unless all four are numbers of at most eight characters.
#[target_feature(enable = "avx2")]
#[inline]
fn read_four([first, second]: [__m256i; 2], rule: &Rule) -> Option<[i64; 4]> {
    let (each, bytes) = (|value| _mm256_set1_epi64x(value), |byte: u8| _mm256_set1_epi8(byte as i8));
    let (and, or, is_zero) =
        (|a, b| _mm256_and_si256(a, b), |a, b| _mm256_or_si256(a, b), |a| _mm256_cmpeq_epi64(a, each(0)));
    let (low, high) = (_mm256_unpacklo_epi64(first, second), _mm256_unpackhi_epi64(first, second));
    let length = and(low, each(0xFFFF_FFFF));
    let text = _mm256_xor_si256(or(_mm256_srli_epi64(low, 32), _mm256_slli_epi64(high, 32)), bytes(b'0'));
    let digits = _mm256_sllv_epi64(text, _mm256_sub_epi64(each(64), _mm256_slli_epi64(length, 3)));

    let mark = _mm256_cmpeq_epi8(digits, bytes(rule.mark ^ b'0'));
    let mark_bits = and(mark, bytes(1));
    let before = _mm256_andnot_si256(is_zero(mark), _mm256_sub_epi64(mark_bits, each(1)));
    let after = _mm256_andnot_si256(or(before, mark), bytes(0xFF));
    // Without a mark all eight bytes count as after it, which picks the first factor.
    let decimals = _mm256_sad_epu8(and(after, bytes(1)), each(0));
    let factor = and(_mm256_permutevar8x32_epi32(bytemuck::cast(rule.factors), decimals), each(0xFFFF_FFFF));

    let closed_up = or(_mm256_slli_epi64(and(digits, before), 8), and(digits, after));
    let pairs = _mm256_maddubs_epi16(closed_up, _mm256_set1_epi16(1 << 8 | 10));
    let fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32(1 << 16 | 100));
    let eights = _mm256_add_epi64(_mm256_mul_epu32(fours, each(10_000)), _mm256_srli_epi64(fours, 32));
    let values = _mm256_mul_epu32(eights, factor);

    let longest_with_zero = each(if rule.takes_leading_zeros { 8 } else { 1 });
    let faults = [
        _mm256_srli_epi64(_mm256_sub_epi64(length, each(1)), 3),
        _mm256_subs_epu8(_mm256_andnot_si256(mark, digits), bytes(9)),
        and(mark_bits, before),
        is_zero(decimals),
        is_zero(factor),
        _mm256_cmpgt_epi64(values, each(rule.most)),
        and(is_zero(and(text, each(0xFF))), _mm256_cmpgt_epi64(length, longest_with_zero)),
    ];
    let faults = faults.into_iter().fold(each(0), or);
    (_mm256_testz_si256(faults, faults) == 1).then(|| bytemuck::cast(_mm256_permute4x64_epi64(values, 0b11_01_10_00)))
}
