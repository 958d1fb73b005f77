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
            *slot = read_one(view, rule).unwrap_or(rule.declined);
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

/// [`Rule::read`].
#[target_feature(enable = "avx2,bmi1,bmi2")]
#[inline]
fn read_one(view: &View, rule: &Rule) -> Option<i64> {
    let length = view.length;
    if !(1..=12).contains(&length) || (!rule.takes_leading_zeros && view.prefix as u8 == b'0' && length > 1) {
        return None;
    }
    let bytes = |byte: u32| _mm_set1_epi8(byte as i8);
    let text = _mm_bsrli_si128(bytemuck::cast(*view), 4);
    let mark = (_mm_movemask_epi8(_mm_cmpeq_epi8(text, bytes(rule.mark.into()))) as u32 | 1 << length).trailing_zeros();
    let has_mark = mark < length;
    let (count, decimals) = (length - u32::from(has_mark), (length - mark).saturating_sub(1));

    // The digits move to the right end and close up over the mark. A negative place gives a zero.
    let places = _mm_add_epi8(
        _mm_setr_epi8(-16, -15, -14, -13, -12, -11, -10, -9, -8, -7, -6, -5, -4, -3, -2, -1),
        bytes(count),
    );
    let places = _mm_sub_epi8(places, _mm_cmpgt_epi8(places, bytes(mark.wrapping_sub(1))));
    let digits = _mm_shuffle_epi8(_mm_xor_si128(text, bytes(b'0'.into())), places);
    let strays = _mm_subs_epu8(digits, bytes(9));

    let pairs = _mm_maddubs_epi16(digits, _mm_set1_epi16(1 << 8 | 10));
    let fours = _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100));
    let eights = _mm_cvtsi128_si64(_mm_madd_epi16(_mm_packus_epi32(fours, fours), _mm_set1_epi32(1 << 16 | 10_000)));
    let factor = i64::from(*rule.factors.get(decimals as usize)?);
    let value = ((eights & 0xFFFF_FFFF) * 100_000_000 + (eights >> 32)).wrapping_mul(factor);
    let is_number = (_mm_testz_si128(strays, strays) == 1) & (factor > 0) & (has_mark == (decimals > 0));
    (is_number & (value <= rule.most)).then_some(value)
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
