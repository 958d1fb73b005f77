//! Bitmaps from tests on slices.

use polars_arrow::bitmap::Bitmap;

pub fn bitmap<T>(items: &[T], test: impl Fn(&T) -> bool) -> Bitmap {
    let byte = |eight: &[T]| eight.iter().enumerate().fold(0, |byte, (bit, item)| byte | u8::from(test(item)) << bit);
    let (whole, rest) = items.as_chunks::<8>();
    Bitmap::from_u8_vec(whole.iter().map(|eight| byte(eight)).chain([byte(rest)]).collect(), items.len())
}
