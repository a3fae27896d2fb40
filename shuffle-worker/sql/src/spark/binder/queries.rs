//! A whole query: its CTEs, its set operations, `VALUES` and `LIMIT`.

use std::sync::Arc;

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::logical_expr::{
    Expr, LogicalPlan, LogicalPlanBuilder, MaterializedCte, MaterializedCteId, MaterializedCtePlan,
    MaterializedCteScan, Union,
};

use super::negation::with_all_opposites;
use super::scope::Scope;
use super::tables::aliased;
use super::{Binder, Column, Relation, same_name};
use crate::spark::coercion::common_type;
use crate::spark::syntax::ast::{self, Alias, Body, Item, Query, Select, SetOperator};
use crate::spark::types::Type;
use crate::spark::value::Value;

impl Binder<'_> {
    pub(super) fn query(&mut self, query: &Query) -> Result<Relation> {
        let outer_ctes = self.ctes.len();
        let mut bodies = Vec::new();
        for (alias, cte) in &query.ctes {
            if self.ctes[outer_ctes..].iter().any(|(name, _)| same_name(name, &alias.name)) {
                return plan_err!("WITH defines {} twice", alias.name);
            }
            bodies.push((self.add_cte(alias, cte)?, &alias.name));
        }
        let mut rows = self.arranged(query)?;
        if query.limit.is_some() || query.offset.is_some() {
            let (offset, limit) = (self.count(query.offset.as_ref())?, self.count(query.limit.as_ref())?);
            rows.plan = LogicalPlanBuilder::from(rows.plan).limit(offset.unwrap_or(0), limit)?.build()?;
        }
        self.ctes.truncate(outer_ctes);
        for ((id, body), name) in bodies.into_iter().rev() {
            let cte = MaterializedCte::try_new(id, name, body.into(), rows.plan.into())?;
            rows.plan = LogicalPlan::MaterializedCte(MaterializedCtePlan::Cte(cte));
        }
        Ok(rows)
    }

    /// Whether it is copied to its uses or computed once is decided later, as in the default dialect.
    fn add_cte(&mut self, alias: &Alias, query: &Query) -> Result<(MaterializedCteId, LogicalPlan)> {
        let mut body = aliased(self.query(query)?, alias)?;
        body.plan = with_all_opposites(body.plan)?;
        let id = MaterializedCteId::next();
        let scan = MaterializedCteScan::new(id, &alias.name, Arc::clone(body.plan.schema()));
        let plan = LogicalPlan::MaterializedCte(MaterializedCtePlan::Scan(scan));
        self.ctes.push((alias.name.clone(), Relation { plan, columns: body.columns, order: body.order }));
        Ok((id, body.plan))
    }

    fn count(&mut self, count: Option<&ast::Expr>) -> Result<Option<usize>> {
        let Some(count) = count else { return Ok(None) };
        match Scope::new(self, &[]).bind(count)?.constant_integer("LIMIT or OFFSET")?.try_into() {
            Ok(count) => Ok(Some(count)),
            Err(_) => plan_err!("LIMIT and OFFSET may not be negative"),
        }
    }

    fn arranged(&mut self, Query { body, arrangement, .. }: &Query) -> Result<Relation> {
        if let Body::Select(select) = body {
            return self.select(select, arrangement);
        }
        let rows = self.body(body)?;
        if arrangement.order.is_empty() && arrangement.distribution.is_empty() {
            return Ok(rows);
        }
        let all = Item { value: ast::Expr::Star { qualifier: Vec::new(), except: Vec::new() }, aliases: Vec::new() };
        self.select_from(rows, &Select { items: vec![all], ..Select::default() }, arrangement)
    }

    fn body(&mut self, body: &Body) -> Result<Relation> {
        match body {
            Body::Select(select) => self.select(select, &ast::Arrangement::default()),
            Body::Query(query) => self.query(query),
            Body::Values(rows, None) => self.values(rows),
            Body::Values(rows, Some(alias)) => aliased(self.values(rows)?, alias),
            Body::SetOperations(first, rest) => {
                let mut rows = self.body(first)?;
                // A long chain of UNION is one operator.
                for run in rest.chunk_by(|one, next| one.0 == next.0 && matches!(one.0, SetOperator::Union { .. })) {
                    let mut operands = vec![rows];
                    for (_, operand) in run {
                        operands.push(self.body(operand)?);
                    }
                    rows = self.set_operation(run[0].0, operands)?;
                }
                Ok(rows)
            }
        }
    }

    fn set_operation(&mut self, operator: SetOperator, operands: Vec<Relation>) -> Result<Relation> {
        let types = common_types(
            &operands.iter().map(|rows| rows.columns.iter().map(|it| &it.value).collect()).collect::<Vec<_>>(),
        )?;
        let mut converted = Vec::new();
        for Relation { plan, columns, .. } in operands {
            let convert = |(column, ty): (Column, &Type)| Column::new(&column.name, column.value.convert(ty));
            converted.push(self.projected(plan, columns.into_iter().zip(&types).map(convert).collect())?);
        }
        let columns = converted[0].columns.clone();
        if operator != (SetOperator::Union { all: true }) {
            columns.iter().try_for_each(|column| column.value.clone().comparable().map(drop))?;
        }
        let mut plans: Vec<LogicalPlan> = converted.into_iter().map(|rows| rows.plan).collect();
        let plan = match operator {
            SetOperator::Union { all } => {
                let union =
                    LogicalPlan::Union(Union::try_new_with_loose_types(plans.into_iter().map(Arc::new).collect())?);
                if all { union } else { LogicalPlanBuilder::from(union).distinct()?.build()? }
            }
            SetOperator::Intersect { all } => LogicalPlanBuilder::intersect(plans.remove(0), plans.remove(0), all)?,
            SetOperator::Except { all } => LogicalPlanBuilder::except(plans.remove(0), plans.remove(0), all)?,
        };
        Ok(Relation::new(plan, columns))
    }

    fn values(&mut self, rows: &[Vec<ast::Expr>]) -> Result<Relation> {
        let mut scope = Scope::new(self, &[]);
        let rows: Vec<Vec<Value>> = rows.iter().map(|row| scope.arguments(row)).collect::<Result<_>>()?;
        scope.refuse_volatile("VALUES")?;
        let types = common_types(&rows.iter().map(|row| row.iter().collect()).collect::<Vec<_>>())?;
        for (index, ty) in types.iter().enumerate() {
            if *ty != Type::Text && rows.iter().any(|row| row[index].ty == Type::Text) {
                return plan_err!("column {} of VALUES has both text and {ty}; cast them to one type", index + 1);
            }
        }
        let convert = |row: Vec<Value>| row.into_iter().zip(&types).map(|(value, ty)| value.convert(ty).expr).collect();
        let plan = LogicalPlanBuilder::values(rows.into_iter().map(convert).collect())?.build()?;
        let columns = plan.schema().columns().into_iter().zip(types).enumerate();
        let column =
            |(index, (column, ty))| Column::new(&format!("col{}", index + 1), Value::new(Expr::Column(column), ty));
        let columns = columns.map(column).collect();
        self.projected(plan, columns)
    }
}

/// For each column.
fn common_types(rows: &[Vec<&Value>]) -> Result<Vec<Type>> {
    let width = rows[0].len();
    if let Some(other) = rows.iter().find(|row| row.len() != width) {
        return plan_err!("rows of {width} columns cannot be combined with rows of {}", other.len());
    }
    (0..width).map(|index| common_type(rows.iter().map(|row| &row[index].ty))).collect()
}
