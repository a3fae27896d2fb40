//! Which types Spark converts to which, in ANSI mode.

use datafusion::common::plan_datafusion_err;
use datafusion::error::Result;

use super::decimals::MAX_PRECISION;
use super::types::Type;
use super::value::Value;

/// From the narrowest.
const NUMBERS: [Type; 6] = [Type::Byte, Type::Short, Type::Int, Type::Long, Type::Float, Type::Double];

/// The type that two values are compared in, or that one column holds both in.
pub(crate) fn wider(one: &Type, other: &Type) -> Option<Type> {
    use Type::{
        Array, Date, DayTime, Double, Float, Long, Map, Null, Struct, Text, Timestamp, TimestampNtz, YearMonth,
    };
    let rank = |ty: &Type| NUMBERS.iter().position(|number| number == ty);
    Some(match (one, other) {
        _ if one == other => one.clone(),
        (Null, ty) | (ty, Null) => ty.clone(),
        (Text, ty) | (ty, Text) if ty.is_integer() => Long,
        (Text, ty) | (ty, Text) if ty.is_number() => Double,
        (Text, ty) | (ty, Text) if !ty.is_nested() && !ty.is_interval() => ty.clone(),
        (Float | Double, ty) | (ty, Float | Double) if ty.is_number() => Double,
        _ if one.is_integer() && other.is_integer() => NUMBERS[rank(one).max(rank(other))?].clone(),
        _ if one.is_number() && other.is_number() => wider_decimal(one.as_decimal()?, other.as_decimal()?),
        (Timestamp, Date | TimestampNtz) | (Date | TimestampNtz, Timestamp) => Timestamp,
        (TimestampNtz, Date) | (Date, TimestampNtz) => TimestampNtz,
        (YearMonth(from, to), YearMonth(other_from, other_to)) | (DayTime(from, to), DayTime(other_from, other_to)) => {
            Type::interval(*from.min(other_from), *to.max(other_to))?
        }
        (Array(item), Array(other_item)) => Type::array(wider(item, other_item)?),
        (Map(key, value), Map(other_key, other_value)) => Type::map(wider(key, other_key)?, wider(value, other_value)?),
        (Struct(fields), Struct(others)) if fields.len() == others.len() => {
            // Fields of other names match by position, but only if they need no cast.
            let field = |((name, ty), (other_name, other)): (&(String, Type), &(String, Type))| {
                let wider = wider(ty, other).filter(|_| name.eq_ignore_ascii_case(other_name) || ty == other);
                Some((name.clone(), wider?))
            };
            Struct(fields.iter().zip(others).map(field).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

/// Where 38 digits are too few, those before the point are kept.
fn wider_decimal((precision, scale): (u8, u8), (other_precision, other_scale): (u8, u8)) -> Type {
    let whole = (precision - scale).max(other_precision - other_scale);
    let scale = scale.max(other_scale).min(MAX_PRECISION - whole);
    Type::Decimal(whole + scale, scale)
}

pub(crate) fn common_type<'a>(types: impl IntoIterator<Item = &'a Type>) -> Result<Type> {
    types.into_iter().try_fold(Type::Null, |common, ty| {
        wider(&common, ty)
            .ok_or_else(|| plan_datafusion_err!("{common} and {ty} have no common type; cast one of them"))
    })
}

/// The values in their common type, and that type.
pub(crate) fn unify(values: Vec<Value>) -> Result<(Vec<Value>, Type)> {
    let common = common_type(values.iter().map(|value| &value.ty))?;
    Ok((values.into_iter().map(|value| value.convert(&common)).collect(), common))
}

/// Whether a function that wants `to` takes `from`.
pub(crate) fn can_coerce(from: &Type, to: &Type) -> bool {
    match (from, to) {
        _ if from == to => true,
        (Type::Null, _) => true,
        (Type::Array(from), Type::Array(to)) => can_coerce(from, to),
        _ if from.is_nested() || to.is_nested() => false,
        (Type::Text, _) => !to.is_interval(),
        (_, Type::Text) => *from != Type::Calendar,
        _ => from.is_number() && to.is_number() || from.is_datetime() && to.is_datetime(),
    }
}

/// Whether `CAST` allows it, and we do it as Spark does.
pub(crate) fn can_cast(from: &Type, to: &Type) -> bool {
    use Type::{Array, Boolean, DayTime, Map, Struct, Text, Timestamp, YearMonth};
    let is_counted = |ty: &Type| matches!(ty, YearMonth(..) | DayTime(..));
    // Within a nested value, an interval's fields are not known as the rows are computed.
    let within = |from: &Type, to: &Type| from == to || can_cast(from, to) && !is_counted(from) && !is_counted(to);
    match (from, to) {
        (Array(from), Array(to)) => within(from, to),
        (Map(key, value), Map(to_key, to_value)) => within(key, to_key) && within(value, to_value),
        (Struct(from), Struct(to)) => {
            from.len() == to.len() && from.iter().zip(to).all(|(from, to)| within(&from.1, &to.1))
        }
        (Type::Calendar, Text) => true,
        (_, Text) if from.is_nested() => !from.contains(&Type::is_interval),
        (Boolean | Timestamp, ty) | (ty, Boolean | Timestamp) if ty.is_number() => true,
        (YearMonth(..), YearMonth(..)) | (DayTime(..), DayTime(..)) => true,
        (YearMonth(..) | DayTime(..), ty) | (ty, YearMonth(..) | DayTime(..)) if ty.is_integer() => true,
        _ => can_coerce(from, to),
    }
}
