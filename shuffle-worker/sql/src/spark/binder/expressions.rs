//! Binds expressions.

use datafusion::common::plan_err;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::SortExpr;

use super::scope::Scope;
use crate::spark::functions::{call, casts, structs};
use crate::spark::located;
use crate::spark::syntax::ast::{Expr, SortKey};
use crate::spark::value::Value;

/// An alias, and some arguments, are copied to each use. So a short text can double its size again and again.
const MAX_PARTS: usize = 100_000;

impl Scope<'_, '_> {
    pub(super) fn bind(&mut self, expr: &Expr) -> Result<Value> {
        let value = self.bind_any_size(expr)?;
        let mut parts = 0;
        value.expr.apply(|_| {
            parts += 1;
            if parts > MAX_PARTS {
                return plan_err!("an expression has more than {MAX_PARTS} parts once it is written out; compute some of it in a subquery");
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(value)
    }

    fn bind_any_size(&mut self, expr: &Expr) -> Result<Value> {
        match expr {
            Expr::Literal(value, _) => Ok(Value::clone(value)),
            Expr::Name(parts, span) => self.resolve(parts).map_err(|error| located(error, *span)),
            Expr::Call(call) => self.call(call).map_err(|error| located(error, call.span)),
            Expr::Cast { value, to, is_try } => casts::explicit_cast(self.bind(value)?, to, *is_try),
            Expr::Case { operand, branches, otherwise } => {
                self.case(operand.as_deref(), branches, otherwise.as_deref())
            }
            Expr::Field(value, name) => structs::field(self.bind(value)?, name),
            Expr::Subscript(value, key) => call("[]", [self.bind(value)?, self.bind(key)?]),
            Expr::Subquery(query) => self.scalar_subquery(query),
            Expr::Exists(query) => self.exists(query),
            Expr::InSubquery(value, query) => self.in_subquery(value, query, false),
            Expr::Star { .. } => plan_err!("* may stand only in a select list, or for a function's arguments"),
            Expr::Lambda(..) => plan_err!("a lambda may only be the last argument of a function such as transform"),
            Expr::Named(_, name) => plan_err!("only a struct's field may be named here, and not {name}"),
        }
    }

    fn case(&mut self, operand: Option<&Expr>, branches: &[(Expr, Expr)], otherwise: Option<&Expr>) -> Result<Value> {
        let operand = operand.map(|operand| self.bind(operand)).transpose()?;
        let mut arguments = Vec::new();
        for (condition, result) in branches {
            let condition = self.bind(condition)?;
            arguments.push(match &operand {
                Some(operand) => call("=", [operand.clone(), condition])?,
                None => condition,
            });
            arguments.push(self.bind(result)?);
        }
        arguments.extend(otherwise.map(|otherwise| self.bind(otherwise)).transpose()?);
        call("when", arguments)
    }

    pub(super) fn sort_keys(&mut self, keys: &[SortKey]) -> Result<Vec<SortExpr>> {
        keys.iter().map(|key| sort_key(self.bind(&key.value)?, key)).collect()
    }
}

pub(super) fn sort_key(value: Value, key: &SortKey) -> Result<SortExpr> {
    Ok(value.comparable()?.expr.sort(key.is_ascending, key.nulls_first))
}
