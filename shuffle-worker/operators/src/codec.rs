//! Plans as bytes: DataFusion's protobuf, with our operators as extensions.

use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::common::{internal_datafusion_err, internal_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::expressions::lit;
use datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_proto_converter, physical_plan_to_bytes_with_proto_converter,
};
use datafusion_proto::physical_plan::to_proto::serialize_physical_expr_with_converter;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalPlanNodeExt, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::{PhysicalExprNode, PhysicalPlanNode};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::failure::external;
use crate::nodes::{
    BroadcastRead, Expr, Operator, PartitionSelector, Pipe, Plan, RowPosition, Scan, ShuffleRead, TopRows,
    VolatileProjection,
};

/// One of our operators that can be sent to an executor.
pub(crate) trait Encodable: Operator {
    type Wire: Serialize + DeserializeOwned;

    fn to_wire(&self) -> Result<Self::Wire>;
    fn from_wire(wire: Self::Wire, context: &TaskContext) -> Result<Self>;
}

/// Any scalar subquery in the plan must have its value by now.
pub fn encode(plan: &Plan) -> Result<Vec<u8>> {
    Ok(physical_plan_to_bytes_with_proto_converter(Arc::clone(plan), &Codec, &Codec)?.into())
}

/// The reverse of [`encode`]. `context` supplies the functions.
pub fn decode(bytes: &[u8], context: &TaskContext) -> Result<Plan> {
    physical_plan_from_bytes_with_proto_converter(bytes, context, &Codec, &Codec)
}

/// Expressions travel as a projection, which brings the schema that they are over.
pub fn encode_exprs(schema: &SchemaRef, exprs: &[Expr]) -> Result<Vec<u8>> {
    let items = exprs.iter().enumerate().map(|(at, expr)| (Arc::clone(expr), at.to_string()));
    encode(&(Arc::new(ProjectionExec::try_new(items, Arc::new(EmptyExec::new(Arc::clone(schema))))?) as Plan))
}

pub(crate) fn decode_exprs(bytes: &[u8], context: &TaskContext) -> Result<(SchemaRef, Vec<Expr>)> {
    let plan = decode(bytes, context)?;
    let Some(projection) = plan.downcast_ref::<ProjectionExec>() else {
        return internal_err!("expected expressions, and got {}", plan.name());
    };
    Ok((projection.input().schema(), projection.expr().iter().map(|item| Arc::clone(&item.expr)).collect()))
}

/// As an Arrow IPC stream.
pub fn encode_batch(batch: &RecordBatch) -> Result<Vec<u8>> {
    let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
    writer.write(batch)?;
    Ok(writer.into_inner()?)
}

pub(crate) fn decode_batch(bytes: &[u8]) -> Result<RecordBatch> {
    Ok(StreamReader::try_new(bytes, None)?.next().ok_or_else(|| internal_datafusion_err!("a batch is missing"))??)
}

/// As JSON, because Arrow's types need a format that describes itself.
pub fn encode_schema(schema: &Schema) -> Result<Vec<u8>> {
    serde_json::to_vec(schema).map_err(external)
}

pub(crate) fn decode_schema(bytes: &[u8]) -> Result<SchemaRef> {
    serde_json::from_slice(bytes).map_err(external)
}

/// For our own types, as postcard.
pub fn to_bytes(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|error| internal_datafusion_err!("cannot encode a message: {error}"))
}

/// The reverse of [`to_bytes`].
pub fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| internal_datafusion_err!("cannot decode a message: {error}"))
}

#[derive(Debug)]
struct Codec;

macro_rules! operators {
    ($($name:ident),*) => {
        #[derive(Serialize, Deserialize)]
        enum Wire {
            $($name(Box<<$name as Encodable>::Wire>)),*
        }

        impl Wire {
            fn new(node: &Plan) -> Result<Self> {
                $(if let Some(operator) = $name::of(node) {
                    return Ok(Self::$name(Box::new(operator.to_wire()?)));
                })*
                internal_err!("{} cannot be sent to an executor", node.name())
            }

            fn into_plan(self, children: Vec<Plan>, context: &TaskContext) -> Result<Plan> {
                match self {
                    $(Self::$name(wire) => Ok($name::from_wire(*wire, context)?.over(children))),*
                }
            }
        }
    };
}

operators!(BroadcastRead, Pipe, Scan, ShuffleRead, PartitionSelector, RowPosition, TopRows, VolatileProjection);

impl PhysicalExtensionCodec for Codec {
    fn try_decode(
        &self,
        bytes: &[u8],
        children: &[Plan],
        context: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        from_bytes::<Wire>(bytes)?.into_plan(children.to_vec(), context)
    }

    fn try_decode_udf(&self, name: &str, _: &[u8]) -> Result<Arc<ScalarUDF>> {
        shuffle_sql::decode_function(name).ok_or_else(|| internal_datafusion_err!("there is no function {name}"))
    }

    fn try_encode(&self, node: Plan, bytes: &mut Vec<u8>, _: &dyn PhysicalProtoConverterExtension) -> Result<()> {
        bytes.extend(to_bytes(&Wire::new(&node)?)?);
        Ok(())
    }
}

impl PhysicalProtoConverterExtension for Codec {
    fn proto_to_execution_plan(
        &self,
        node: &PhysicalPlanNode,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Plan> {
        self.default_proto_to_execution_plan(node, context)
    }

    fn execution_plan_to_proto(&self, plan: &Plan, codec: &dyn PhysicalExtensionCodec) -> Result<PhysicalPlanNode> {
        PhysicalPlanNode::try_from_physical_plan_with_converter(Arc::clone(plan), codec, self)
    }

    fn proto_to_physical_expr(
        &self,
        node: &PhysicalExprNode,
        schema: &Schema,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Expr> {
        self.default_proto_to_physical_expr(node, schema, context)
    }

    /// A scalar subquery has run by now, and travels as its value.
    fn physical_expr_to_proto(&self, expr: &Expr, codec: &dyn PhysicalExtensionCodec) -> Result<PhysicalExprNode> {
        let Some(subquery) = expr.downcast_ref::<ScalarSubqueryExpr>() else {
            return serialize_physical_expr_with_converter(expr, codec, self);
        };
        let value = subquery.results().get(subquery.index());
        let value = value.ok_or_else(|| internal_datafusion_err!("a scalar subquery has not run"))?;
        serialize_physical_expr_with_converter(&lit(value), codec, self)
    }
}
