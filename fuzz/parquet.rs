#![no_main]

mod table;

use shuffle_input::{Format, Options};

/// A scan turns a panic into an error, as the library has some for damaged files. Our own decoder must have none.
fn abort_only_for_our_code() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.location().is_some_and(|place| place.file().starts_with("shuffle-worker")) {
            abort(panic);
        }
    }));
}

libfuzzer_sys::fuzz_target!(init: abort_only_for_our_code(), |bytes: &[u8]| {
    let _ = std::panic::catch_unwind(|| table::read(bytes, Format::Parquet, Options::default()));
});
