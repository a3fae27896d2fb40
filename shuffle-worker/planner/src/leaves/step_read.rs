use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::TableType;
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::projection::ProjectionExec;
use shuffle_operators::nodes::{Operator, Plan, Shape, column};

/// Stands for a step or a declared broadcast in an unoptimised plan.
#[derive(Clone, Debug)]
pub(crate) struct StepRead {
    pub(crate) name: String,
    pub(crate) schema: SchemaRef,
}

impl fmt::Display for StepRead {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl Operator for StepRead {
    const NAME: &'static str = "StepRead";

    fn shape(&self, _: &[Plan]) -> Shape {
        // Several partitions, so that DataFusion plans what is above for many tasks.
        Shape::unknown(&self.schema, 2)
    }
}

#[async_trait]
impl TableProvider for StepRead {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(&self, _: &dyn Session, columns: Option<&[usize]>, _: &[Expr], _: Option<usize>) -> Result<Plan> {
        let Some(columns) = columns else { return Ok(self.clone().leaf()) };
        let items =
            columns.iter().map(|index| (column(&self.schema, *index), self.schema.field(*index).name().clone()));
        Ok(Arc::new(ProjectionExec::try_new(items, self.clone().leaf())?))
    }
}
