//! Refuses a date pattern such as `yyyy-MM-dd`, which is Java's. DataFusion would print those very letters.

use datafusion::arrow::array::timezone::Tz;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::unsupported::refusal;

#[rustfmt::skip]
const FUNCTIONS_WITH_PATTERNS: [&str; 9] = [
    "from_unixtime", "to_char", "to_date", "to_time", "to_timestamp", "to_timestamp_micros", "to_timestamp_millis",
    "to_timestamp_seconds", "to_unixtime",
];
const JAVA_FIELDS: [&str; 9] = ["yy", "YY", "MM", "dd", "HH", "hh", "mm", "ss", "EE"];
const JAVA_LETTERS: [&str; 8] = ["y", "M", "d", "D", "E", "H", "Q", "a"];

pub(crate) fn refuse_java_patterns(plan: &LogicalPlan) -> Result<()> {
    plan.apply_with_subqueries(|node| node.apply_expressions(|expr| expr.apply(check_call)))?;
    Ok(())
}

fn check_call(expr: &Expr) -> Result<TreeNodeRecursion> {
    if let Expr::ScalarFunction(call) = expr
        && FUNCTIONS_WITH_PATTERNS.contains(&call.name())
    {
        let mut patterns = call.args.iter().skip(1).filter_map(|pattern| pattern.as_literal()?.try_as_str()?);
        // The second argument of from_unixtime is a zone, such as Asia/Amman.
        let is_java = |pattern: &&str| is_java(pattern) && pattern.parse::<Tz>().is_err();
        if let Some(pattern) = patterns.find(is_java) {
            let advice = "write it as '%Y-%m-%d %H:%M:%S' is written, or give the job `dialect: spark`";
            return Err(refusal(&format!("the Java date pattern '{pattern}'"), advice));
        }
    }
    Ok(TreeNodeRecursion::Continue)
}

fn is_java(pattern: &str) -> bool {
    !pattern.contains('%')
        && (JAVA_FIELDS.iter().any(|field| pattern.contains(field)) || JAVA_LETTERS.contains(&pattern))
}
