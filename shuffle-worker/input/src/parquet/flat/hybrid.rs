//! Parquet's hybrid of runs and bit packing, in which it stores definition levels and dictionary codes.

use arrow::buffer::BooleanBuffer;
use bytes::Bytes;

const MAX_WIDTH: usize = 32;
const MAX_RUN: usize = i32::MAX as usize;

pub(super) struct Hybrid {
    data: Bytes,
    /// Of a value, in bits.
    width: usize,
    /// Where the next run's header is.
    next: usize,
    run: Run,
    /// The values that are left of the run.
    left: usize,
}

#[derive(Clone, Copy)]
enum Run {
    Repeated(u32),
    /// From this bit of the data on.
    Packed(usize),
}

/// Each method gives `None` if the data are damaged, or end too soon.
impl Hybrid {
    pub(super) fn new(data: Bytes, width: u8) -> Option<Self> {
        let width = usize::from(width);
        (width <= MAX_WIDTH).then_some(Self { data, width, next: 0, run: Run::Repeated(0), left: 0 })
    }

    pub(super) fn is_in_last_run(&self) -> bool {
        self.next == self.data.len()
    }

    #[inline(always)]
    fn header(&mut self) -> Option<usize> {
        let mut header = 0;
        for shift in (0..35).step_by(7) {
            let byte = *self.data.get(self.next)?;
            self.next += 1;
            header |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(header);
            }
        }
        None
    }

    #[inline(always)]
    fn begin_run(&mut self) -> Option<()> {
        let header = self.header()?;
        let (count, rest) = (header >> 1, &self.data[self.next..]);
        let bytes;
        if header & 1 == 0 {
            bytes = rest.get(..self.width.div_ceil(8))?;
            let value = bytes.iter().rev().fold(0, |value, byte| value << 8 | u32::from(*byte));
            if u64::from(value) >> self.width != 0 {
                return None;
            }
            (self.run, self.left) = (Run::Repeated(value), count);
        } else {
            bytes = rest.get(..count * self.width)?;
            (self.run, self.left) = (Run::Packed(8 * self.next), 8 * count);
        }
        self.next += bytes.len();
        (1..=MAX_RUN).contains(&self.left).then_some(())
    }

    /// Gives `visit` each run among the next `count` values, with its length.
    #[inline]
    fn each_run(&mut self, mut count: usize, mut visit: impl FnMut(&[u8], Run, usize)) -> Option<()> {
        while count > 0 {
            if self.left == 0 {
                self.begin_run()?;
            }
            let length = count.min(self.left);
            visit(&self.data, self.run, length);
            if let Run::Packed(bit) = &mut self.run {
                *bit += length * self.width;
            }
            self.left -= length;
            count -= length;
        }
        Some(())
    }

    /// Appends the next `count` values.
    pub(super) fn read(&mut self, count: usize, values: &mut Vec<u32>) -> Option<()> {
        let (width, start) = (self.width, values.len());
        values.resize(start + count, 0);
        let mut rest = &mut values[start..];
        self.each_run(count, |data, run, length| {
            let (own, later) = std::mem::take(&mut rest).split_at_mut(length);
            match run {
                Run::Repeated(value) => own.fill(value),
                Run::Packed(bit) => unpack(data, bit, width, own),
            }
            rest = later;
        })
    }

    /// Of the next `count` values, appends those at the rising positions `picked`.
    pub(super) fn pick(&mut self, count: usize, mut picked: &[u32], values: &mut Vec<u32>) -> Option<()> {
        let (width, mut start) = (self.width, 0);
        values.reserve(picked.len());
        self.each_run(count, |data, run, length| {
            while let [position, later @ ..] = picked
                && (*position as usize) < start + length
            {
                values.push(match run {
                    Run::Repeated(value) => value,
                    Run::Packed(bit) => value_at(data, bit + (*position as usize - start) * width, width),
                });
                picked = later;
            }
            start += length;
        })
    }

    /// The next `count` values, which have one bit each.
    pub(super) fn read_bits(&mut self, count: usize) -> Option<BooleanBuffer> {
        let mut words = vec![0u64; count / 64 + 2];
        let mut end = 0;
        self.each_run(count, |data, run, length| {
            for done in (0..length).step_by(MAX_WIDTH) {
                let width = MAX_WIDTH.min(length - done);
                let bits = match run {
                    Run::Repeated(value) => ((1 << width) - 1) * u64::from(value),
                    Run::Packed(bit) => value_at(data, bit + done, width).into(),
                };
                let shifted = u128::from(bits) << (end % 64);
                words[end / 64] |= shifted as u64;
                words[end / 64 + 1] = (shifted >> 64) as u64;
                end += width;
            }
        })?;
        Some(BooleanBuffer::new(words.into_iter().map(u64::to_le).collect::<Vec<_>>().into(), 0, count))
    }
}

#[inline]
fn value_at(data: &[u8], bit: usize, width: usize) -> u32 {
    let bytes = &data[bit / 8..];
    let word = match bytes.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => bytes.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)),
    };
    ((word >> (bit % 8)) & ((1 << width) - 1)) as u32
}

fn unpack(data: &[u8], mut bit: usize, width: usize, mut values: &mut [u32]) {
    while !bit.is_multiple_of(8)
        && let Some(value) = values.split_off_first_mut()
    {
        *value = value_at(data, bit, width);
        bit += width;
    }
    macro_rules! for_widths {
        ($($width:literal)*) => {
            match width {
                $($width => unpack_eights::<$width>(&data[bit / 8..], values),)*
                _ => 0,
            }
        };
    }
    let done = for_widths!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20);
    for (at, value) in values.iter_mut().enumerate().skip(done) {
        *value = value_at(data, bit + at * width, width);
    }
}

/// With the width known, every shift and offset is a constant. Returns how many it has done.
fn unpack_eights<const WIDTH: usize>(mut data: &[u8], values: &mut [u32]) -> usize {
    let mut done = 0;
    for eight in values.as_chunks_mut::<8>().0 {
        let Some(bytes) = data.get(..WIDTH + 8) else { break };
        *eight = std::array::from_fn(|at| value_at(bytes, at * WIDTH, WIDTH));
        data = &data[WIDTH..];
        done += 8;
    }
    done
}
