#![no_main]

use shuffle_core::TaskProduct;
use shuffle_transport::{BroadcastOffer, Request, ToDriver, ToExecutor, decode};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = (decode::<Request>(bytes), decode::<ToExecutor>(bytes), decode::<BroadcastOffer>(bytes));
    if let Ok(ToDriver::Succeeded { product: TaskProduct::Shuffle(status), .. }) = decode(bytes) {
        let _ = (status.files(), status.extents(0..100), status.extents(33..34));
    }
});
