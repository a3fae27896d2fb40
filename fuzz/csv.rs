#![no_main]

mod table;

use shuffle_input::{Format, Options};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((flags, text)) = bytes.split_first() else { return };
    let flag = |bit: u8| (flags & (1 << bit) != 0).then_some(true);
    let options = Options {
        header: flag(0).map(|_| flag(1).is_some()),
        pad_short_rows: flag(2),
        comment: flag(3).map(|_| "#".to_owned()),
        escape: flag(4).map(|_| "\\".to_owned()),
        replace_bad_bytes: flag(5),
        skip_rows: flag(6).map(|_| 1),
        ..Options::default()
    };
    // The sample is the whole file, so the types that it suggests must fit.
    if let Err(error) = table::read(text, Format::Csv, options) {
        assert!(!error.to_string().contains("as the file's first rows suggested"), "{error}");
    }
});
