//! The columns that a `FROM` gives, with each key of a `USING` merged into one.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::common::{Column, internal_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::sql::planner::IdentNormalizer;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArg, FunctionArgumentList, FunctionArguments, Ident, JoinConstraint,
    JoinOperator, ObjectName, Query, SelectItem, TableFactor, TableWithJoins, Value, VisitMut, VisitorMut,
};

use crate::walk::walk;

/// In the order of `*`. A merged key stands where the left table has it.
#[derive(Default)]
pub(super) struct Scope(Vec<ScopeColumn>);

#[derive(Clone)]
pub(super) struct ScopeColumn {
    pub(super) name: String,
    value: Expr,
    is_merged_key: bool,
}

impl ScopeColumn {
    fn new(column: &Column) -> Self {
        let table = column.relation.iter().flat_map(|table| table.to_vec());
        let mut parts: Vec<Ident> =
            table.chain([column.name.clone()]).map(|part| Ident::with_quote('"', part)).collect();
        let value = if parts.len() == 1 { Expr::Identifier(parts.remove(0)) } else { Expr::CompoundIdentifier(parts) };
        Self { name: column.name.clone(), value, is_merged_key: false }
    }

    pub(super) fn as_item(&self) -> SelectItem {
        match self.value.clone() {
            column @ (Expr::Identifier(_) | Expr::CompoundIdentifier(_)) => SelectItem::UnnamedExpr(column),
            expr => SelectItem::ExprWithAlias { expr, alias: Ident::with_quote('"', &self.name) },
        }
    }
}

impl Scope {
    /// Also replaces each `USING` and `NATURAL` with `ON`. `tables` has the columns of each table, in order.
    pub(super) fn of_tables(from: &mut [TableWithJoins], tables: &[Vec<Column>]) -> Result<Self> {
        let mut tables = tables.iter();
        let mut scope = Self::default();
        for joined in from {
            scope.0.extend(Self::of_joins(joined, &mut tables)?.0);
        }
        Ok(scope)
    }

    fn of_joins(joined: &mut TableWithJoins, tables: &mut std::slice::Iter<'_, Vec<Column>>) -> Result<Self> {
        let mut scope = Self::of_table(&mut joined.relation, tables)?;
        for join in &mut joined.joins {
            scope = scope.join(Self::of_table(&mut join.relation, tables)?, &mut join.join_operator)?;
        }
        Ok(scope)
    }

    fn of_table(table: &mut TableFactor, tables: &mut std::slice::Iter<'_, Vec<Column>>) -> Result<Self> {
        if let TableFactor::NestedJoin { table_with_joins, alias: None } = table {
            return Self::of_joins(table_with_joins, tables);
        }
        let columns = tables.next().ok_or_else(|| internal_datafusion_err!("a table of a join was not probed"))?;
        Ok(Self(columns.iter().map(ScopeColumn::new).collect()))
    }

    fn join(self, right: Self, operator: &mut JoinOperator) -> Result<Self> {
        Self([self.0.as_slice(), &right.0].concat()).resolve_keys(operator, &[]);
        let keys: Option<Vec<String>> = match constraint_of(operator) {
            Some(JoinConstraint::Using(names)) => Some(names.iter().map(object_name_of).collect::<Result<_>>()?),
            Some(JoinConstraint::Natural) => Some(
                self.0.iter().map(|column| column.name.clone()).filter(|name| right.named(name).count() > 0).collect(),
            ),
            _ => None,
        };
        let mut merged = self.0.clone();
        let mut conditions = Vec::new();
        for key in keys.iter().flatten() {
            let left_value = self.only(key, "left")?;
            let right_value = right.only(key, "right")?;
            conditions.push(binary(left_value.clone(), BinaryOperator::Eq, right_value.clone()));
            let value = match operator {
                JoinOperator::Right(_) | JoinOperator::RightOuter(_) => right_value,
                JoinOperator::FullOuter(_) => coalesce(left_value, right_value),
                _ => left_value,
            };
            for column in merged.iter_mut().filter(|column| column.name == *key) {
                *column = ScopeColumn { name: key.clone(), value: value.clone(), is_merged_key: true };
            }
        }
        if keys.is_some()
            && let Some(constraint) = constraint_of(operator)
        {
            let condition = conditions.into_iter().reduce(|all, next| binary(all, BinaryOperator::And, next));
            *constraint = JoinConstraint::On(condition.unwrap_or_else(|| Expr::value(Value::Boolean(true))));
        }
        Ok(match operator {
            JoinOperator::LeftSemi(_) | JoinOperator::LeftAnti(_) => self,
            JoinOperator::RightSemi(_) | JoinOperator::RightAnti(_) => right,
            _ => {
                let keys = keys.unwrap_or_default();
                merged.extend(right.0.into_iter().filter(|column| !keys.contains(&column.name)));
                Self(merged)
            }
        })
    }

    pub(super) fn columns(&self) -> &[ScopeColumn] {
        &self.0
    }

    fn named<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a ScopeColumn> {
        self.0.iter().filter(move |column| column.name == name)
    }

    fn only(&self, key: &str, side: &str) -> Result<Expr> {
        match self.named(key).collect::<Vec<_>>()[..] {
            [column] => Ok(column.value.clone()),
            [] => plan_err!("the {side} side of a join has no column {key} for USING"),
            _ => plan_err!("the {side} side of a join has several columns {key}; write the join with ON"),
        }
    }

    /// The merged key that `name` means, if it means nothing else.
    pub(super) fn key(&self, name: &str) -> Option<&ScopeColumn> {
        match self.named(name).collect::<Vec<_>>()[..] {
            [column] if column.is_merged_key => Some(column),
            _ => None,
        }
    }

    /// Replaces each name of a merged key in `syntax` with its value, but for `shadowed` names and within subqueries.
    pub(super) fn resolve_keys(&self, syntax: &mut impl VisitMut, shadowed: &[String]) {
        let _ = walk(syntax, &mut KeyResolver { scope: self, shadowed, depth: 0 });
    }
}

struct KeyResolver<'a> {
    scope: &'a Scope,
    shadowed: &'a [String],
    /// How many subqueries lie around the expression.
    depth: usize,
}

impl VisitorMut for KeyResolver<'_> {
    type Break = Infallible;

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<Infallible> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Infallible> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
        if self.depth == 0
            && let Expr::Identifier(ident) = expr
            && let Some(key) = self.scope.key(&name_of(ident))
            && !self.shadowed.contains(&key.name)
        {
            *expr = key.value.clone();
        }
        ControlFlow::Continue(())
    }
}

/// `None` for the kinds of join that DataFusion refuses.
pub(super) fn constraint_of(operator: &mut JoinOperator) -> Option<&mut JoinConstraint> {
    match operator {
        JoinOperator::Join(constraint)
        | JoinOperator::Inner(constraint)
        | JoinOperator::Left(constraint)
        | JoinOperator::LeftOuter(constraint)
        | JoinOperator::Right(constraint)
        | JoinOperator::RightOuter(constraint)
        | JoinOperator::FullOuter(constraint)
        | JoinOperator::LeftSemi(constraint)
        | JoinOperator::RightSemi(constraint)
        | JoinOperator::LeftAnti(constraint)
        | JoinOperator::RightAnti(constraint)
        | JoinOperator::AsOf { constraint, .. } => Some(constraint),
        _ => None,
    }
}

/// The name as DataFusion compares it.
pub(super) fn name_of(ident: &Ident) -> String {
    IdentNormalizer::default().normalize(ident.clone())
}

pub(super) fn object_name_of(name: &ObjectName) -> Result<String> {
    match name.0.as_slice() {
        [part] if let Some(ident) = part.as_ident() => Ok(name_of(ident)),
        _ => plan_err!("{name} must be a column's name alone, without its table"),
    }
}

fn binary(left: Expr, op: BinaryOperator, right: Expr) -> Expr {
    Expr::BinaryOp { left: Box::new(left), op, right: Box::new(right) }
}

fn coalesce(left: Expr, right: Expr) -> Expr {
    let args = [left, right].map(|value| FunctionArg::Unnamed(value.into())).to_vec();
    Expr::Function(Function {
        name: Ident::new("coalesce").into(),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList { duplicate_treatment: None, args, clauses: Vec::new() }),
        within_group: Vec::new(),
        filter: None,
        null_treatment: None,
        over: None,
    })
}
