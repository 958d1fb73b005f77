//! Numbers as text spells them: read, ordered and added without passing through floats.

pub mod column;
pub mod decimal;
pub mod digits;
#[cfg(target_arch = "x86_64")]
mod digits_avx2;
pub mod exact;
pub mod money;
pub mod plain;
pub mod power_of_ten;
pub mod spelling;
pub mod sum;
pub mod vectors;
