//! Fuzzes detection and the text reader: `cargo fuzz run --sanitizer none reader`.
//!
//! It compiles their source files directly, which spares an instrumented build of Polars.
#![no_main]

#[path = "../../src/cpu.rs"]
mod cpu;
#[path = "../../src/job"]
mod job {
    pub mod options;
}
#[path = "../../src/read"]
mod read {
    pub mod text;
}
#[path = "../../src/wording.rs"]
mod wording;

use read::text::header::Hints;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [chunk_bytes, choices, data @ ..] = input else { return };
    let chosen = |bit: u8| choices >> bit & 1 == 1;
    let hints = Hints {
        required: Vec::from_iter(chosen(0).then(|| "k".to_owned())),
        likely: Vec::from_iter(chosen(1).then(|| "id".to_owned())),
        numbered: chosen(2),
        key_positions: Vec::from_iter(chosen(3).then_some(1)),
        least_columns: if chosen(4) { 4 } else { 0 },
        unquoted: chosen(5),
    };
    read::text::verify::check_any_bytes(data, usize::from(*chunk_bytes) + 1, &hints);
});
