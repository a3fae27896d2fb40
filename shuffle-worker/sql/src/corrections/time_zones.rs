//! A timestamp with a zone is an instant, and the job's zone decides its day and hour.
//!
//! DataFusion goes by the zone that a column is labelled with, gives `now()` none, and takes the UTC time of day when it
//! drops a zone. So the tables' columns are labelled with the job's zone, and so is what a query makes.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::functions::datetime;
use datafusion::functions::datetime::expr_fn::to_local_time;
use datafusion::logical_expr::expr::{Cast, TryCast};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, cast,
};
use shuffle_schema::map_schema;

use crate::rewrite::{replace, rewrite_expressions};

/// As Arrow spells it without a table of zones.
pub(crate) const UTC: &str = "+00:00";

/// The same columns, with each that has a zone labelled with `zone`.
pub(crate) fn in_zone(schema: &Schema, zone: &str) -> SchemaRef {
    map_schema(schema, &mut |leaf| match leaf {
        DataType::Timestamp(unit, Some(_)) => DataType::Timestamp(*unit, Some(zone.into())),
        other => other.clone(),
    })
}

/// Has each cast that drops a zone give the time of day in `zone`.
pub(crate) fn cast_to_local_time(plan: LogicalPlan, zone: &str) -> Result<LogicalPlan> {
    if zone == UTC {
        return Ok(plan);
    }
    rewrite_expressions(plan, |mut expr, schema| {
        if let Expr::Cast(Cast { expr: operand, field }) | Expr::TryCast(TryCast { expr: operand, field }) = &mut expr
            && let DataType::Timestamp(_, None) = field.data_type()
            && let DataType::Timestamp(unit, Some(_)) = operand.get_type(schema)?
        {
            let in_zone = DataType::Timestamp(unit, Some(zone.into()));
            replace(operand, |operand| Ok(to_local_time(vec![cast(operand, in_zone)])))?;
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    })
}

/// `to_timestamp` and its kind give a timestamp with a zone only if the job names one.
pub(crate) fn register_conversions(state: &mut SessionState, names_zone: bool) -> Result<()> {
    for plain in datetime::functions() {
        let is_to_timestamp = plain.name().starts_with("to_timestamp");
        if names_zone && is_to_timestamp {
            state.register_udf(Arc::new(ToTimestamp { zoned: state.udf(plain.name())?, plain }.into()))?;
        } else if !names_zone && (is_to_timestamp || plain.name() == "from_unixtime") {
            state.register_udf(plain)?;
        }
    }
    Ok(())
}

/// With a zone, DataFusion counts a number of seconds from midnight of 1970 in that zone. This counts from UTC's.
#[derive(Debug, PartialEq, Eq, Hash)]
struct ToTimestamp {
    zoned: Arc<ScalarUDF>,
    plain: Arc<ScalarUDF>,
}

impl ScalarUDFImpl for ToTimestamp {
    fn name(&self) -> &str {
        self.zoned.name()
    }

    fn signature(&self) -> &Signature {
        self.zoned.signature()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.zoned.return_type(arguments)
    }

    fn invoke_with_args(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let zoned = call.return_type().clone();
        match (&zoned, call.args.first()) {
            (DataType::Timestamp(unit, _), Some(count)) if count.data_type().is_numeric() => {
                call.return_field = Arc::new(Field::new(self.name(), DataType::Timestamp(*unit, None), true));
                let in_utc =
                    self.plain.invoke_with_args(call)?.cast_to(&DataType::Timestamp(*unit, Some(UTC.into())), None)?;
                in_utc.cast_to(&zoned, None)
            }
            _ => self.zoned.invoke_with_args(call),
        }
    }
}
