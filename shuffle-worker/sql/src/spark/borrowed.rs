//! The Spark dialect's functions that the default dialect has too, as DataFusion lacks them.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{ScalarValue, internal_err, plan_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, cast,
    ident, lit,
};
use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, Statement};
use shuffle_schema::map_leaves;

use super::functions::{call, casts};
use super::types::Type;
use super::value::Value;
use crate::walk::each_expression;

#[rustfmt::skip]
const NAMES: [&str; 31] = [
    "array_size", "bround", "conv", "day", "dayname", "dayofmonth", "dayofweek", "dayofyear", "format_number", "from_json",
    "get_json_object", "hash", "json_array_length", "json_object_keys", "lcase", "locate", "month", "months_between",
    "quarter", "regexp_extract_all", "regexp_substr", "sequence", "sign", "sort_array", "timestamp_micros",
    "timestamp_millis", "timestamp_seconds", "to_json", "ucase", "weekofyear", "year",
];

/// Their timestamps are labelled with `zone`.
pub(crate) fn functions(zone: &str) -> impl Iterator<Item = Arc<ScalarUDF>> {
    let signature = Signature::variadic_any(Volatility::Immutable);
    NAMES
        .into_iter()
        .map(move |name| Arc::new(Borrowed { name, zone: zone.into(), signature: signature.clone() }.into()))
}

/// `count_if(x)` becomes `count(x OR NULL)`, which has all that `count` has.
pub(crate) fn rewrite_count_if(statement: &mut Statement) {
    each_expression(statement, |expr| {
        if let ast::Expr::Function(call) = expr
            && call.name.to_string().eq_ignore_ascii_case("count_if")
            && let FunctionArguments::List(arguments) = &mut call.args
            && let [FunctionArg::Unnamed(FunctionArgExpr::Expr(condition))] = &mut arguments.args[..]
        {
            let [left, right] = [condition.clone(), ast::Expr::value(ast::Value::Null)].map(Box::new);
            *condition = ast::Expr::BinaryOp { left, op: ast::BinaryOperator::Or, right };
            call.name = Ident::new("count").into();
        }
    });
}

/// The optimiser replaces it with what the Spark dialect binds.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Borrowed {
    name: &'static str,
    zone: Arc<str>,
    signature: Signature,
}

impl Borrowed {
    fn bind(&self, arguments: impl Iterator<Item = (Expr, DataType)>) -> Result<Value> {
        let import = |(expr, stored): (Expr, DataType)| match Type::of(&stored) {
            Some(ty) => Ok(casts::import(expr, &stored, ty)),
            None => Err(plan_datafusion_err!("it cannot take {stored}")),
        };
        let bound = arguments.map(import).collect::<Result<Vec<_>>>().and_then(|values| call(self.name, values));
        bound.map_err(|error| plan_datafusion_err!("{}: {}", self.name, crate::error_message(&error)))
    }

    fn labelled(&self, ty: &Type) -> DataType {
        map_leaves(&ty.arrow(), &mut |leaf| match leaf {
            DataType::Timestamp(unit, Some(_)) => DataType::Timestamp(*unit, Some(Arc::clone(&self.zone))),
            other => other.clone(),
        })
    }
}

impl ScalarUDFImpl for Borrowed {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        internal_err!("the type of {} depends on its constants", self.name)
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let stand_in = |(field, constant): (&FieldRef, &Option<&ScalarValue>)| {
            (constant.map_or_else(|| ident(field.name()), |constant| lit(constant.clone())), field.data_type().clone())
        };
        let bound = self.bind(arguments.arg_fields.iter().zip(arguments.scalar_arguments).map(stand_in))?;
        Ok(Arc::new(Field::new(self.name, self.labelled(&bound.ty), true)))
    }

    fn should_evaluate_const(&self, _: &[&ScalarValue]) -> bool {
        false
    }

    fn simplify(&self, arguments: Vec<Expr>, context: &SimplifyContext) -> Result<ExprSimplifyResult> {
        let types: Vec<DataType> =
            arguments.iter().map(|argument| context.get_data_type(argument)).collect::<Result<_>>()?;
        let Value { expr, ty } = self.bind(arguments.into_iter().zip(types))?;
        let labelled = self.labelled(&ty);
        Ok(ExprSimplifyResult::Simplified(if labelled == ty.arrow() { expr } else { cast(expr, labelled) }))
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("{} was not replaced by the optimiser", self.name)
    }
}
