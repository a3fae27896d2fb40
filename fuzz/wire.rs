#![no_main]

use shuffle_core::TaskProduct;
use shuffle_transport::{BroadcastOffer, Request, ToDriver, ToExecutor, decode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = decode::<Request>(bytes);
    let _ = decode::<ToExecutor>(bytes);
    let _ = decode::<BroadcastOffer>(bytes);
    if let Ok(ToDriver::Succeeded { product: TaskProduct::Shuffle(status), .. }) = decode(bytes) {
        let _ = status.files();
        let _ = status.expected_files();
        let _ = status.extents(0..100);
        let _ = status.extents(33..34);
    }
});
