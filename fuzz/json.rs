#![no_main]

mod table;

use shuffle_input::{Format, Options};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let rows = table::read(bytes, Format::Json, Options::default());
    // Whatever another parser takes for objects is read, with a row for each.
    let objects = serde_json::Deserializer::from_slice(bytes).into_iter::<serde_json::Map<_, _>>();
    if let Ok(objects) = objects.collect::<Result<Vec<_>, _>>()
        && objects.iter().any(|object| !object.is_empty())
    {
        assert_eq!(rows, Ok(objects.len()));
    }
});
