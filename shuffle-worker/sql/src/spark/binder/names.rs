//! The names of items that have no alias. The common ones are Spark's, such as `sum(amount)` and `(a + b)`.

use crate::spark::syntax::ast::{Call, Expr};
use crate::spark::types::Type;

#[rustfmt::skip]
const CASTS: [&str; 12] =
    ["bigint", "binary", "boolean", "date", "decimal", "double", "float", "int", "smallint", "string", "timestamp", "tinyint"];

pub(super) fn column_name(item: &Expr) -> String {
    match item {
        _ if let Some(value) = cast_column(item) => column_name(value),
        Expr::Name(parts, _) if parts.len() == 1 && parts[0].to_lowercase().starts_with("current_") => {
            match parts[0].to_lowercase().as_str() {
                name @ ("current_date" | "current_timestamp") => format!("{name}()"),
                _ => parts[0].clone(),
            }
        }
        Expr::Name(parts, _) => parts[parts.len() - 1].clone(),
        Expr::Call(call) if call.name == "window" => call.name.clone(),
        other => text_of(other),
    }
}

/// A cast of a column keeps the column's name.
fn cast_column(item: &Expr) -> Option<&Expr> {
    let value = match item {
        Expr::Cast { value, .. } => value,
        Expr::Call(call) if CASTS.contains(&call.name.as_str()) => call.arguments.first()?,
        _ => return None,
    };
    match value {
        Expr::Name(..) => Some(value),
        Expr::Literal(literal, _) => (literal.ty == Type::Null).then_some(value),
        other => cast_column(other),
    }
}

/// The name that it gives a field of a struct, if any.
pub(super) fn field_name(value: &Expr) -> Option<String> {
    match value {
        Expr::Name(parts, _) => parts.last().cloned(),
        Expr::Field(_, name) => Some(name.clone()),
        Expr::Subscript(_, key) if let Expr::Literal(key, text) = &**key => {
            (key.ty == Type::Text).then(|| text.clone())
        }
        _ => None,
    }
}

pub(super) fn text_of(expr: &Expr) -> String {
    match expr {
        Expr::Literal(_, text) => text.clone(),
        Expr::Name(parts, _) => parts[parts.len() - 1].clone(),
        Expr::Star { .. } => "1".to_owned(),
        Expr::Call(call) => call_text(call),
        Expr::Cast { value, to, is_try } => {
            format!(
                "{}CAST({} AS {})",
                if *is_try { "TRY_" } else { "" },
                text_of(value),
                to.to_string().to_uppercase()
            )
        }
        Expr::Case { operand, branches, otherwise } => {
            let mut text = "CASE".to_owned();
            for (condition, result) in branches {
                let condition = match operand {
                    Some(operand) => format!("({} = {})", text_of(operand), text_of(condition)),
                    None => text_of(condition),
                };
                text += &format!(" WHEN {condition} THEN {}", text_of(result));
            }
            text + &otherwise.as_ref().map_or(String::new(), |otherwise| format!(" ELSE {}", text_of(otherwise)))
                + " END"
        }
        Expr::Field(value, name) => format!("{}.{name}", text_of(value)),
        Expr::Subscript(value, key) => format!("{}[{}]", text_of(value), text_of(key)),
        Expr::Lambda(parameters, body) => format!("lambdafunction({}, {})", text_of(body), parameters.join(", ")),
        Expr::Named(value, name) => format!("{} AS {name}", text_of(value)),
        Expr::Subquery(_) => "scalarsubquery()".to_owned(),
        Expr::Exists(_) => "exists()".to_owned(),
        Expr::InSubquery(value, _) => format!("({} IN (listquery()))", text_of(value)),
    }
}

fn call_text(call: &Call) -> String {
    let arguments: Vec<String> = call.arguments.iter().map(text_of).collect();
    match (call.name.as_str(), &arguments[..]) {
        ("not", [operand]) => format!("(NOT {operand})"),
        ("negative", [operand]) => format!("(- {operand})"),
        ("isnull", [operand]) => format!("({operand} IS NULL)"),
        ("isnotnull", [operand]) => format!("({operand} IS NOT NULL)"),
        ("!=", [left, right]) => format!("(NOT ({left} = {right}))"),
        ("in", [value, list @ ..]) => format!("({value} IN ({}))", list.join(", ")),
        ("and" | "or", _) => format!("({})", arguments.join(&format!(" {} ", call.name.to_uppercase()))),
        (operator, [left, right]) if !operator.starts_with(char::is_alphabetic) || operator == "div" => {
            format!("({left} {operator} {right})")
        }
        (name, _) => {
            let distinct = if call.is_distinct { "DISTINCT " } else { "" };
            format!(
                "{name}({distinct}{}){}",
                arguments.join(", "),
                if call.over.is_some() { " OVER (...)" } else { "" }
            )
        }
    }
}
