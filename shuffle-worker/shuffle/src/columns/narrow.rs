//! Numbers in as few whole bytes as their range needs. Any values of a number's size may pass for it: the arithmetic
//! wraps, so every bit comes back.

use arrow::datatypes::ArrowNativeType;

pub(super) trait Number: ArrowNativeType {
    /// From exactly its size in little-endian bytes.
    fn read(bytes: &[u8]) -> Self;
    fn write(self, out: &mut Vec<u8>);
    fn offset_from(self, min: Self) -> u64;
    fn plus(self, distance: u64) -> Self;
    /// The minimum of `values`, and the bytes that a distance from it takes, if that saves any.
    fn range(values: &[u8]) -> Option<(Self, usize)>;
}

macro_rules! number {
    ($($signed:ty: $unsigned:ty),*) => {$(
        impl Number for $signed {
            #[inline]
            fn read(bytes: &[u8]) -> Self {
                Self::from_le_bytes(bytes.try_into().unwrap_or_default())
            }

            fn write(self, out: &mut Vec<u8>) {
                out.extend(self.to_le_bytes());
            }

            #[inline]
            fn offset_from(self, min: Self) -> u64 {
                self.wrapping_sub(min) as $unsigned as u64
            }

            #[inline]
            fn plus(self, distance: u64) -> Self {
                self.wrapping_add(distance as Self)
            }

            fn range(values: &[u8]) -> Option<(Self, usize)> {
                let values = values.as_chunks().0.iter().map(|bytes| Self::from_le_bytes(*bytes));
                let (min, max) = values.fold((Self::MAX, Self::MIN), |(a, b), value| (a.min(value), b.max(value)));
                let width = (Self::BITS - max.abs_diff(min).leading_zeros()).div_ceil(8) as usize;
                (width < size_of::<Self>() && width <= 8).then_some((min, width))
            }
        }
    )*};
}

number!(i32: u32, i64: u64, i128: u128);

/// Calls the function with the width as a constant, so that its loop has no branches.
macro_rules! by_width {
    ($width:expr, $function:ident $arguments:tt, $none:expr) => {
        match $width {
            1 => $function::<N, 1> $arguments,
            2 => $function::<N, 2> $arguments,
            3 => $function::<N, 3> $arguments,
            4 => $function::<N, 4> $arguments,
            5 => $function::<N, 5> $arguments,
            6 => $function::<N, 6> $arguments,
            7 => $function::<N, 7> $arguments,
            8 => $function::<N, 8> $arguments,
            _ => $none,
        }
    };
}

pub(super) fn pack<N: Number>(values: &[u8], min: N, width: usize) -> Vec<u8> {
    by_width!(width, pack_as(values, min), Vec::new())
}

pub(super) fn unpack<N: Number>(packed: &[u8], min: N, width: usize, rows: usize) -> Vec<N> {
    by_width!(width, unpack_as(packed, min), vec![min; rows])
}

fn pack_as<N: Number, const WIDTH: usize>(values: &[u8], min: N) -> Vec<u8> {
    let distances = values.chunks_exact(size_of::<N>()).map(|value| N::read(value).offset_from(min).to_le_bytes());
    let narrowed: Vec<[u8; WIDTH]> = distances.map(|distance| std::array::from_fn(|at| distance[at])).collect();
    narrowed.into_flattened()
}

fn unpack_as<N: Number, const WIDTH: usize>(packed: &[u8], min: N) -> Vec<N> {
    let widen = |distance: &[u8; WIDTH]| {
        let mut wide = [0; 8];
        wide[..WIDTH].copy_from_slice(distance);
        min.plus(u64::from_le_bytes(wide))
    };
    packed.as_chunks().0.iter().map(widen).collect()
}
