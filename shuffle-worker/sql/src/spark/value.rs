//! An expression with its Spark type.

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::common::{DFSchema, ScalarValue, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Case, Expr};
use datafusion::physical_expr::create_physical_expr;

use super::coercion::can_coerce;
use super::functions::casts;
use super::types::Type;

/// The Arrow type of `expr` is exactly that of `ty`, so DataFusion finds nothing to coerce.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Value {
    pub(crate) expr: Expr,
    pub(crate) ty: Type,
}

macro_rules! literals {
    ($($native:ty: $ty:ident),*) => {$(
        impl From<$native> for Value {
            fn from(value: $native) -> Self {
                Self::literal(value.into(), Type::$ty)
            }
        }
    )*};
}

literals!(bool: Boolean, i32: Int, i64: Long, f64: Double, &str: Text);

impl Value {
    pub(crate) fn new(expr: Expr, ty: Type) -> Self {
        Self { expr, ty }
    }

    pub(crate) fn literal(value: ScalarValue, ty: Type) -> Self {
        Self::new(Expr::Literal(value, None), ty)
    }

    pub(crate) fn null(ty: &Type) -> Self {
        Self::literal(ScalarValue::try_from(&ty.arrow()).unwrap_or(ScalarValue::Null), ty.clone())
    }

    /// `then` where the condition holds, and else `otherwise`, which has the same type. Only one is evaluated.
    pub(crate) fn choose(condition: Expr, then: Self, otherwise: Self) -> Self {
        let branch = (Box::new(condition), Box::new(then.expr));
        Self::new(Expr::Case(Case::new(None, vec![branch], Some(Box::new(otherwise.expr)))), then.ty)
    }

    /// NULL unless the condition holds.
    pub(crate) fn only_if(self, condition: Expr) -> Self {
        let null = Self::null(&self.ty);
        Self::choose(condition, self, null)
    }

    /// Casts it, for a caller that knows the cast to be allowed.
    pub(crate) fn convert(self, to: &Type) -> Self {
        casts::cast(self, to, false)
    }

    /// Casts it as Spark does an argument.
    pub(crate) fn coerce(self, to: &Type) -> Result<Self> {
        if !can_coerce(&self.ty, to) {
            return plan_err!("it needs {to}, and was given {}", self.ty);
        }
        Ok(self.convert(to))
    }

    /// For `WHERE` and its like, which take no text for a truth value.
    pub(crate) fn condition(self) -> Result<Expr> {
        match self.ty {
            Type::Boolean | Type::Null => Ok(self.convert(&Type::Boolean).expr),
            other => plan_err!("a condition must be true or false, and this is {other}"),
        }
    }

    pub(crate) fn comparable(self) -> Result<Self> {
        match &self.ty {
            // DataFusion cannot sort or compare values that have no type.
            Type::Null => Ok(self.convert(&Type::Boolean)),
            ty if ty.is_comparable() => Ok(self),
            ty => plan_err!("values of {ty} cannot be compared, sorted or grouped"),
        }
    }

    /// The type of an array's items.
    pub(crate) fn item_type(&self) -> Result<Type> {
        match &self.ty {
            Type::Array(item) => Ok(Type::clone(item)),
            other => plan_err!("it needs an array, and was given {other}"),
        }
    }

    /// The types of a map's keys and values.
    pub(crate) fn entry_types(&self) -> Result<(Type, Type)> {
        match &self.ty {
            Type::Map(key, value) => Ok((Type::clone(key), Type::clone(value))),
            other => plan_err!("it needs a map, and was given {other}"),
        }
    }

    /// Computes it now. `what` names it in the error if it depends on the rows.
    pub(crate) fn constant(&self, what: &str) -> Result<ScalarValue> {
        if let Expr::Literal(value, _) = &self.expr {
            return Ok(value.clone());
        }
        let schema = DFSchema::empty();
        let expr =
            create_physical_expr(&self.expr, &schema, &ExecutionProps::new(), &PhysicalPlanningContext::default());
        let expr = expr.map_err(|_| plan_datafusion_err!("{what} must be a constant"))?;
        let options = RecordBatchOptions::new().with_row_count(Some(1));
        let one_row = RecordBatch::try_new_with_options(schema.inner().clone(), Vec::new(), &options)?;
        ScalarValue::try_from_array(&expr.evaluate(&one_row)?.into_array(1)?, 0)
    }

    /// `None` for NULL.
    pub(crate) fn constant_text(&self, what: &str) -> Result<Option<String>> {
        Ok(self.clone().coerce(&Type::Text)?.constant(what)?.try_as_str().flatten().map(str::to_owned))
    }

    pub(crate) fn constant_integer(&self, what: &str) -> Result<i64> {
        match self.clone().coerce(&Type::Long)?.constant(what)? {
            ScalarValue::Int64(Some(integer)) if self.ty.is_integer() => Ok(integer),
            _ => plan_err!("{what} must be a whole number"),
        }
    }
}
