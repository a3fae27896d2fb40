//! Aggregate functions of our own.

pub(crate) mod hyperloglog;
pub(crate) mod mean_duration;
pub(crate) mod moments;
pub(crate) mod percentiles;
pub(crate) mod pick;
mod sketch;

use std::sync::Arc;

use datafusion::logical_expr::AggregateUDF;

use self::hyperloglog::HyperLogLog;
use self::mean_duration::MeanDuration;
use self::moments::Shape;
use self::percentiles::Percentiles;
use self::pick::Pick;

pub(crate) fn all() -> impl Iterator<Item = Arc<AggregateUDF>> {
    let picks = Pick::ALL.map(Pick::function).into_iter();
    picks
        .chain(Percentiles::ALL.map(Percentiles::function))
        .chain([Shape::Skewness, Shape::Kurtosis].map(|shape| Arc::new(shape.into())))
        .chain([Arc::new(HyperLogLog.into()), Arc::new(MeanDuration.into())])
}
