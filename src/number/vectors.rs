//! Short numbers with vector instructions that are chosen at run time.
#![allow(unsafe_code)]

use polars_arrow::array::View;

use super::digits::{self, Rule};

/// [`digits::read_each`] with the widest instructions that this processor has.
pub fn read_short_numbers(views: &[View], rule: &Rule) -> (Vec<i64>, bool) {
    #[cfg(target_arch = "x86_64")]
    if crate::cpu::has_avx2() {
        // SAFETY: the processor has the features that the function is compiled for.
        return unsafe { super::digits_avx2::read_each(views, rule) };
    }
    digits::read_each(views, rule)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(3000))]

        #[test]
        fn vectors_read_what_the_portable_twin_reads(cells in prop::collection::vec("[0-9]{0,7}[.,é-]?[0-9.]{0,3}|[0-9]{1,4}[.,]?[0-9]{4,7}|[0-9]{8,10}[.:/0]?[0-9]?", 0..12)) {
            let views: Vec<View> = cells.iter().map(|cell| View::new_inline(cell.as_bytes())).collect();
            for rule in [Rule::whole(false, -1), Rule::whole(true, i64::MIN), Rule { most: 100_000_000, ..Rule::millionths(b'.', -1) }, Rule::millionths(b',', -1)] {
                prop_assert_eq!(read_short_numbers(&views, &rule), digits::read_each(&views, &rule));
            }
        }
    }
}
