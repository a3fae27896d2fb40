//! The values that a kernel can give, and how each becomes a column.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BinaryBuilder, BooleanBuilder, ListArray, MapArray, NullBufferBuilder,
    StringBuilder, StructArray, make_array, new_null_array,
};
use datafusion::arrow::buffer::{Buffer, OffsetBuffer};
use datafusion::arrow::compute::interleave;
use datafusion::arrow::datatypes::{DataType, IntervalMonthDayNano};
use datafusion::common::{exec_err, internal_err};
use datafusion::error::Result;

use super::{Item, Source};

pub(crate) trait Output {
    type Builder;

    fn builder(rows: usize) -> Self::Builder;

    fn append_to(self, builder: &mut Self::Builder) -> Result<()>;

    fn push_null(builder: &mut Self::Builder);

    fn finish(builder: Self::Builder, data_type: &DataType) -> Result<ArrayRef>;
}

pub(crate) fn column<O: Output>(values: impl IntoIterator<Item = O>, data_type: &DataType) -> Result<ArrayRef> {
    let values = values.into_iter();
    let mut builder = O::builder(values.size_hint().0);
    for value in values {
        value.append_to(&mut builder)?;
    }
    O::finish(builder, data_type)
}

macro_rules! wrapper {
    ($wrapper:ty, |$value:ident, $builder:ident| $push:expr) => {
        impl<T: Output> Output for $wrapper {
            type Builder = T::Builder;

            fn builder(rows: usize) -> T::Builder {
                T::builder(rows)
            }

            #[inline]
            fn append_to(self, $builder: &mut T::Builder) -> Result<()> {
                let $value = self;
                $push
            }

            fn push_null(builder: &mut T::Builder) {
                T::push_null(builder);
            }

            fn finish(builder: T::Builder, data_type: &DataType) -> Result<ArrayRef> {
                T::finish(builder, data_type)
            }
        }
    };
}

wrapper!(Result<T>, |value, builder| value?.append_to(builder));
wrapper!(Option<T>, |value, builder| match value {
    Some(value) => value.append_to(builder),
    None => {
        T::push_null(builder);
        Ok(())
    }
});

macro_rules! numbers {
    ($($native:ty),*) => {$(
        impl Output for $native {
            type Builder = (Vec<$native>, NullBufferBuilder);

            fn builder(rows: usize) -> Self::Builder {
                (Vec::with_capacity(rows), NullBufferBuilder::new(rows))
            }

            #[inline]
            fn append_to(self, (values, nulls): &mut Self::Builder) -> Result<()> {
                values.push(self);
                nulls.append_non_null();
                Ok(())
            }

            fn push_null((values, nulls): &mut Self::Builder) {
                values.push(Self::default());
                nulls.append_null();
            }

            fn finish((values, mut nulls): Self::Builder, data_type: &DataType) -> Result<ArrayRef> {
                if data_type.primitive_width() != Some(size_of::<Self>()) {
                    return internal_err!("a kernel gave {} for {data_type}", stringify!($native));
                }
                let data = ArrayData::builder(data_type.clone()).len(values.len()).nulls(nulls.finish());
                Ok(make_array(data.add_buffer(Buffer::from_vec(values)).build()?))
            }
        }
    )*};
}

numbers!(i8, i16, i32, i64, i128, f32, f64, IntervalMonthDayNano);

macro_rules! built_by_arrow {
    ($($output:ty: $builder:ty),*) => {$(
        impl Output for $output {
            type Builder = $builder;

            fn builder(_: usize) -> $builder {
                <$builder>::new()
            }

            fn append_to(self, builder: &mut $builder) -> Result<()> {
                builder.append_value(self);
                Ok(())
            }

            fn push_null(builder: &mut $builder) {
                builder.append_null();
            }

            fn finish(mut builder: $builder, _: &DataType) -> Result<ArrayRef> {
                Ok(Arc::new(builder.finish()))
            }
        }
    )*};
}

built_by_arrow!(bool: BooleanBuilder, &str: StringBuilder, String: StringBuilder, &[u8]: BinaryBuilder, Vec<u8>: BinaryBuilder);

/// The items are copied in the end, a column at a time.
#[derive(Default)]
pub(crate) struct Items<'a> {
    sources: Vec<&'a Source>,
    /// The first source is a NULL, so these count from 1.
    positions: Vec<(usize, usize)>,
}

impl<'a> Output for Item<'a> {
    type Builder = Items<'a>;

    fn builder(rows: usize) -> Items<'a> {
        Items { sources: Vec::new(), positions: Vec::with_capacity(rows) }
    }

    fn append_to(self, items: &mut Items<'a>) -> Result<()> {
        let known = items.sources.iter().position(|source| std::ptr::eq(*source, self.source));
        if known.is_none() {
            items.sources.push(self.source);
        }
        items.positions.push((known.map_or(items.sources.len(), |known| known + 1), self.index));
        Ok(())
    }

    fn push_null(items: &mut Items<'a>) {
        items.positions.push((0, 0));
    }

    fn finish(items: Items<'a>, data_type: &DataType) -> Result<ArrayRef> {
        if items.sources.is_empty() || data_type.is_null() {
            return Ok(new_null_array(data_type, items.positions.len()));
        }
        let null = new_null_array(items.sources[0].array.data_type(), 1);
        let sources: Vec<&dyn Array> = [&*null].into_iter().chain(items.sources.iter().map(|it| &*it.array)).collect();
        Ok(interleave(&sources, &items.positions)?)
    }
}

/// An array, or a map if the items are pairs.
impl<T: Output> Output for Vec<T> {
    type Builder = (T::Builder, Vec<usize>, NullBufferBuilder);

    fn builder(rows: usize) -> Self::Builder {
        (T::builder(rows), Vec::with_capacity(rows), NullBufferBuilder::new(rows))
    }

    fn append_to(self, (items, lengths, nulls): &mut Self::Builder) -> Result<()> {
        lengths.push(self.len());
        nulls.append_non_null();
        self.into_iter().try_for_each(|item| item.append_to(items))
    }

    fn push_null((_, lengths, nulls): &mut Self::Builder) {
        lengths.push(0);
        nulls.append_null();
    }

    fn finish((items, lengths, mut nulls): Self::Builder, data_type: &DataType) -> Result<ArrayRef> {
        if lengths.iter().sum::<usize>() > i32::MAX as usize {
            return exec_err!("the arrays of one batch of rows have more than {} items", i32::MAX);
        }
        let (offsets, nulls) = (OffsetBuffer::from_lengths(lengths), nulls.finish());
        match data_type {
            DataType::List(item) => {
                Ok(Arc::new(ListArray::try_new(Arc::clone(item), offsets, T::finish(items, item.data_type())?, nulls)?))
            }
            DataType::Map(entry, _) => {
                let entries = T::finish(items, entry.data_type())?.as_struct().clone();
                Ok(Arc::new(MapArray::try_new(Arc::clone(entry), offsets, entries, nulls, false)?))
            }
            other => internal_err!("a kernel gave an array for {other}"),
        }
    }
}

/// A struct of two fields.
impl<A: Output, B: Output> Output for (A, B) {
    type Builder = (A::Builder, B::Builder, NullBufferBuilder);

    fn builder(rows: usize) -> Self::Builder {
        (A::builder(rows), B::builder(rows), NullBufferBuilder::new(rows))
    }

    fn append_to(self, (first, second, nulls): &mut Self::Builder) -> Result<()> {
        nulls.append_non_null();
        self.0.append_to(first)?;
        self.1.append_to(second)
    }

    fn push_null((first, second, nulls): &mut Self::Builder) {
        nulls.append_null();
        A::push_null(first);
        B::push_null(second);
    }

    fn finish((first, second, mut nulls): Self::Builder, data_type: &DataType) -> Result<ArrayRef> {
        let DataType::Struct(fields) = data_type else { return internal_err!("a kernel gave a pair for {data_type}") };
        let columns = vec![A::finish(first, fields[0].data_type())?, B::finish(second, fields[1].data_type())?];
        Ok(Arc::new(StructArray::try_new(fields.clone(), columns, nulls.finish())?))
    }
}

/// A struct of any number of fields.
impl<T: Output> Output for Box<[T]> {
    /// The fields' builders come with the first struct that is not NULL.
    type Builder = (Vec<T::Builder>, NullBufferBuilder);

    fn builder(rows: usize) -> Self::Builder {
        (Vec::new(), NullBufferBuilder::new(rows))
    }

    fn append_to(self, (fields, nulls): &mut Self::Builder) -> Result<()> {
        fields.resize_with(self.len(), || {
            let mut field = T::builder(0);
            (0..nulls.len()).for_each(|_| T::push_null(&mut field));
            field
        });
        nulls.append_non_null();
        self.into_iter().zip(fields).try_for_each(|(value, field)| value.append_to(field))
    }

    fn push_null((fields, nulls): &mut Self::Builder) {
        nulls.append_null();
        fields.iter_mut().for_each(T::push_null);
    }

    fn finish((builders, mut nulls): Self::Builder, data_type: &DataType) -> Result<ArrayRef> {
        match data_type {
            DataType::Struct(fields) if !builders.is_empty() => {
                let columns =
                    builders.into_iter().zip(fields).map(|(built, field)| T::finish(built, field.data_type()));
                Ok(Arc::new(StructArray::try_new(fields.clone(), columns.collect::<Result<_>>()?, nulls.finish())?))
            }
            _ => Ok(new_null_array(data_type, nulls.len())),
        }
    }
}
