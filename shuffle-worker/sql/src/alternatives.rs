//! What to write in place of the SQL that Spark has and DataFusion lacks.

const EXPLODE: &str = "put explode in the select list: SELECT id, explode(tags) AS tag FROM ...";
const PIPE_KEYS: &str = "use ORDER BY, or a pipe's partitionBy and sortBy";
const JSON: &str = "read JSON as an input, or use a pipe";
const JOIN: &str = "write it as a join";

/// A part of DataFusion's message, the construct that it means, and the way round.
const ALTERNATIVES: [(&str, &str, &str); 15] = [
    ("LATERAL VIEWS", "LATERAL VIEW", EXPLODE),
    (
        "logical expression OuterReferenceColumn",
        "this reference to another table's column",
        "write it as a join, or put explode or unnest in the select list",
    ),
    ("logical expression InSubquery", "this IN subquery", JOIN),
    ("logical expression Exists", "this EXISTS subquery", JOIN),
    ("logical expression ScalarSubquery", "this correlated subquery", JOIN),
    ("sqltorel: RLike", "RLIKE", "use regexp_like(text, pattern), with single backslashes"),
    ("SORT BY", "SORT BY", PIPE_KEYS),
    ("CLUSTER BY", "CLUSTER BY", PIPE_KEYS),
    ("DistributeBy", "DISTRIBUTE BY", PIPE_KEYS),
    (
        "function 'explode_outer'",
        "explode_outer",
        "use explode(CASE WHEN cardinality(list) > 0 THEN list ELSE [NULL] END)",
    ),
    (
        "function 'posexplode'",
        "posexplode",
        "select explode(range(cardinality(list)::BIGINT)) AS pos beside explode(list)",
    ),
    (
        "function 'percentile_approx'",
        "percentile_approx",
        "use approx_percentile_cont(0.5) WITHIN GROUP (ORDER BY value)",
    ),
    ("function 'get_json_object'", "get_json_object", JSON),
    ("function 'from_json'", "from_json", JSON),
    ("function 'to_json'", "to_json", "give the output the format json"),
];

/// A better message than DataFusion's `refusal`, which may be a dump of its syntax tree.
pub(crate) fn alternative(refusal: &str) -> Option<String> {
    let (_, construct, advice) = ALTERNATIVES.iter().find(|(sign, ..)| refusal.contains(sign))?;
    Some(format!("{construct} is not supported; {advice}"))
}
