//! How much to make up, and the random choices that all files share.

use fastrand::Rng;

#[derive(Debug, Clone, Copy)]
pub struct Size {
    pub rows: u64,
    pub lookup_rows: u64,
    pub seed: u64,
}

pub fn pick<'a>(rng: &mut Rng, words: &[&'a str]) -> &'a str {
    words[rng.u32(..words.len() as u32) as usize]
}

/// A number below `count`, small ones far more often: the weight of rank `r` is about `1 / (r + flat)`.
pub fn skewed(rng: &mut Rng, count: u64, flat: f64) -> u64 {
    let rank = flat * ((count as f64 / flat + 1.0).powf(rng.f64()) - 1.0);
    (rank as u64).min(count - 1)
}
