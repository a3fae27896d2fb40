//! The values that a kernel can take, and how each is read from a column.

use std::cell::OnceCell;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayData, ArrayRef, AsArray, BinaryArray, BooleanArray, StringArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, IntervalMonthDayNano};
use datafusion::arrow::row::{RowConverter, Rows, SortField};
use datafusion::error::Result;

use crate::corrections::floats::canonical;

/// A column, or the items or a field of one.
pub(crate) struct Source {
    pub(crate) array: ArrayRef,
    /// Whether its one value stands for every row.
    pub(super) is_constant: bool,
    data: ArrayData,
    nulls: Option<NullBuffer>,
    /// An array's items, a map's keys and values, or a struct's fields.
    children: Vec<Source>,
    keys: OnceCell<Rows>,
}

impl Source {
    pub(crate) fn new(array: ArrayRef) -> Self {
        let children = match array.data_type() {
            DataType::List(_) => vec![Arc::clone(array.as_list::<i32>().values())],
            DataType::Map(..) => array.as_map().entries().columns().to_vec(),
            DataType::Struct(_) => array.as_struct().columns().to_vec(),
            _ => Vec::new(),
        };
        let children = children.into_iter().map(Self::new).collect();
        Self {
            data: array.to_data(),
            nulls: array.logical_nulls(),
            array,
            is_constant: false,
            children,
            keys: OnceCell::new(),
        }
    }

    pub(super) fn constant(array: ArrayRef) -> Self {
        Self { is_constant: true, ..Self::new(array) }
    }

    #[inline]
    pub(super) fn index(&self, row: usize) -> usize {
        if self.is_constant { 0 } else { row }
    }

    #[inline]
    fn is_null(&self, index: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(index))
    }

    pub(crate) fn item(&self, index: usize) -> Item<'_> {
        Item { source: self, index }
    }

    fn list(&self, child: usize, index: usize) -> List<'_> {
        let offsets = self.data.buffer::<i32>(0);
        List { items: &self.children[child], start: offsets[index] as usize, end: offsets[index + 1] as usize }
    }
}

/// A value of any type, which may be NULL.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub(super) source: &'a Source,
    pub(super) index: usize,
}

impl<'a> Item<'a> {
    pub(crate) fn is_null(self) -> bool {
        self.source.is_null(self.index)
    }

    pub(crate) fn data_type(self) -> &'a DataType {
        self.source.array.data_type()
    }

    /// `None` if it is NULL.
    pub(crate) fn get<T: Input<'a>>(self) -> Option<T> {
        if self.is_null() { None } else { Some(T::read(T::reader(self.source), self.index)) }
    }

    /// Of a struct that is not NULL.
    pub(crate) fn field(self, position: usize) -> Self {
        self.source.children[position].item(self.index)
    }

    pub(crate) fn fields(self) -> impl Iterator<Item = Self> {
        self.source.children.iter().map(move |field| field.item(self.index))
    }

    /// Bytes that are equal and sort as values of its type do in Spark, with NULL first.
    pub(crate) fn key(self) -> Result<&'a [u8]> {
        let keys = match self.source.keys.get() {
            Some(keys) => keys,
            None => {
                let converter = RowConverter::new(vec![SortField::new(self.data_type().clone())])?;
                let keys = converter.convert_columns(&[canonical(&self.source.array)?])?;
                self.source.keys.get_or_init(|| keys)
            }
        };
        Ok(keys.row(self.index).data())
    }
}

/// The items of an array.
#[derive(Clone, Copy)]
pub(crate) struct List<'a> {
    items: &'a Source,
    start: usize,
    end: usize,
}

impl<'a> List<'a> {
    pub(crate) fn len(self) -> usize {
        self.end - self.start
    }

    pub(crate) fn get(self, index: usize) -> Option<Item<'a>> {
        (index < self.len()).then(|| self.items.item(self.start + index))
    }

    pub(crate) fn iter(self) -> impl DoubleEndedIterator<Item = Item<'a>> + ExactSizeIterator + Clone {
        (self.start..self.end).map(move |index| self.items.item(index))
    }
}

/// The entries of a map.
#[derive(Clone, Copy)]
pub(crate) struct Entries<'a> {
    keys: List<'a>,
    values: List<'a>,
}

impl<'a> Entries<'a> {
    pub(crate) fn keys(self) -> List<'a> {
        self.keys
    }

    pub(crate) fn values(self) -> List<'a> {
        self.values
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = (Item<'a>, Item<'a>)> {
        self.keys.iter().zip(self.values.iter())
    }
}

pub(crate) trait Input<'a>: Sized {
    type Reader: Copy;

    fn reader(source: &'a Source) -> Self::Reader;

    fn read(reader: Self::Reader, index: usize) -> Self;

    /// `None` if the kernel is not to be called for this row.
    #[inline]
    fn read_row(source: &'a Source, reader: Self::Reader, row: usize) -> Option<Self> {
        let index = source.index(row);
        if source.is_null(index) { None } else { Some(Self::read(reader, index)) }
    }
}

impl<'a, T: Input<'a>> Input<'a> for Option<T> {
    type Reader = T::Reader;

    fn reader(source: &'a Source) -> T::Reader {
        T::reader(source)
    }

    fn read(reader: T::Reader, index: usize) -> Self {
        Some(T::read(reader, index))
    }

    fn read_row(source: &'a Source, reader: T::Reader, row: usize) -> Option<Self> {
        Some(T::read_row(source, reader, row))
    }
}

macro_rules! input {
    ($input:ty, $reader:ty, |$source:ident| $open:expr, |$values:ident, $index:ident| $read:expr) => {
        impl<'a> Input<'a> for $input {
            type Reader = $reader;

            fn reader($source: &'a Source) -> $reader {
                $open
            }

            #[inline]
            fn read($values: $reader, $index: usize) -> Self {
                $read
            }
        }
    };
}

/// Dates, timestamps, intervals and decimals are read as the numbers that they are stored as.
macro_rules! numbers {
    ($($native:ty),*) => {$(
        input!($native, &'a [$native], |source| {
            assert_eq!(source.array.data_type().primitive_width(), Some(size_of::<$native>()), "a kernel's argument");
            source.data.buffer(0)
        }, |values, index| values[index]);
    )*};
}

numbers!(i8, i16, i32, i64, i128, f32, f64, IntervalMonthDayNano);
input!(bool, &'a BooleanArray, |source| source.array.as_boolean(), |values, index| values.value(index));
input!(&'a str, &'a StringArray, |source| source.array.as_string(), |values, index| values.value(index));
input!(&'a [u8], &'a BinaryArray, |source| source.array.as_binary(), |values, index| values.value(index));
input!(Item<'a>, &'a Source, |source| source, |source, index| source.item(index));
input!(List<'a>, &'a Source, |source| source, |source, index| source.list(0, index));
input!(Entries<'a>, &'a Source, |source| source, |source, index| Entries {
    keys: source.list(0, index),
    values: source.list(1, index)
});
