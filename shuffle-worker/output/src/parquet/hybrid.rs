//! Parquet's hybrid of runs and bit packing, in which it stores definition levels and dictionary codes.

/// Values are packed eight at a time. With no more groups than this in a run, its header is one byte.
const MAX_GROUPS: usize = 63;

/// Appends `values`, each of which fits in `width` bits.
pub(super) fn encode(mut values: &[u32], width: usize, out: &mut Vec<u8>) {
    let is_uniform = |group: &[u32; 8]| *group == [group[0]; 8];
    while let Some(first) = values.first() {
        let groups = values.as_chunks::<8>().0;
        // A run has a header and ends the packed groups before it, so one of a single group saves nothing.
        let starts_run = |at: usize| is_uniform(&groups[at]) && groups.get(at + 1) == Some(&groups[at]);
        if !groups.is_empty() && starts_run(0) {
            let length = values.iter().take_while(|value| *value == first).count();
            repeat(*first, length, width, out);
            values = &values[length..];
            continue;
        }
        let run = (1..groups.len().min(MAX_GROUPS)).find(|at| starts_run(*at));
        let (packed, rest) = values.split_at(values.len().min(8 * run.unwrap_or(MAX_GROUPS)));
        pack(packed, width, out);
        values = rest;
    }
}

/// Appends a run of one value.
pub(super) fn repeat(value: u32, length: usize, width: usize, out: &mut Vec<u8>) {
    let mut header = length << 1;
    while header >= 0x80 {
        out.push(header as u8 | 0x80);
        header >>= 7;
    }
    out.push(header as u8);
    out.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8)]);
}

/// The last group is filled up with zeros, which is allowed only at the end of a page.
fn pack(values: &[u32], width: usize, out: &mut Vec<u8>) {
    let groups = values.len().div_ceil(8);
    out.push((groups << 1 | 1) as u8);
    let start = out.len();
    // Each value stores a whole word, which spares a branch.
    out.resize(start + groups * width + size_of::<u64>(), 0);
    let bytes = &mut out[start..];
    let (mut word, mut bits, mut at) = (0u64, 0, 0);
    for value in values {
        word |= u64::from(*value) << bits;
        bytes[at..at + size_of::<u64>()].copy_from_slice(&word.to_le_bytes());
        bits += width;
        at += bits / 8;
        word >>= bits / 8 * 8;
        bits %= 8;
    }
    out.truncate(start + groups * width);
}
