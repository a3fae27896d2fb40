//! Turns DataFusion's errors into messages for users.
//!
//! Some advice is added by the text of a message, as DataFusion gives those errors no type. Only the wording depends on
//! that: nothing here decides whether a job is refused, retried or failed.

use std::fmt;

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;

/// Characters shown on each side of the error.
const CONTEXT: usize = 60;
const TEXT_ADVICE: &str = "Utf8 is text. A column is read as text if any value in it is no plain number or ISO date: \
    convert it in the SQL, or give its input a `schema`, and a value that does not fit will be named";

/// Parts of Arrow's message and of DataFusion's.
const NANOSECOND_OVERFLOWS: [&str; 2] = ["represented as nanoseconds", "Timestamp(ns): converted value exceeds"];
/// An unknown table's name may differ from a known one by this many letters, and still be taken for a misspelling.
const MAX_TYPOS: usize = 2;

/// An error, with the part of the job that is at fault.
#[derive(Debug)]
pub struct PartError {
    /// Such as "step totals" or `outputs[0]`.
    pub part: String,
    /// What went wrong there.
    pub error: DataFusionError,
}

impl fmt::Display for PartError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", self.part, error_message(&self.error))
    }
}

impl std::error::Error for PartError {}

/// The innermost message, without the names of the layers around it.
pub fn error_message(error: &DataFusionError) -> String {
    let message = match error.find_root() {
        DataFusionError::External(inner) => return inner.to_string(),
        DataFusionError::ArrowError(inner, _) if matches!(**inner, ArrowError::DivideByZero) => {
            return "Divide by zero: guard the divisor with NULLIF(divisor, 0)".to_owned();
        }
        DataFusionError::NotImplemented(what) => return format!("not supported: {what}"),
        root => root.message(),
    };
    if NANOSECOND_OVERFLOWS.iter().any(|sign| message.contains(sign)) {
        return format!(
            "{message}. A TIMESTAMP holds only the years 1677 to 2262: cast the value to TIMESTAMP(6), as in \
             CAST('9999-12-31' AS TIMESTAMP(6))"
        );
    }
    message.into_owned()
}

/// A planning error, with the line of `sql` that it points at. `tables` are offered when the error is about an unknown one.
pub(crate) fn explain_error(error: &DataFusionError, sql: &str, tables: &[String]) -> String {
    let error = error.iter().next().unwrap_or(error);
    let mut message = error_message(error).replace("datafusion.public.", "");
    let mut position = error.diagnostic().and_then(|diagnostic| diagnostic.span).map(|span| {
        let width =
            if span.end.line == span.start.line { span.end.column.saturating_sub(span.start.column) } else { 1 };
        (span.start.line as usize, span.start.column as usize, width as usize)
    });
    if let Some((text, line, column)) = parser_location(&message) {
        position = Some((line, column, 1));
        let is_bare = |name: &&String| name.contains('-') && sql.contains(&format!(" {name}"));
        message = match tables.iter().find(is_bare) {
            Some(name) => format!("{text}. A name with a dash needs double quotes: \"{name}\""),
            None => text,
        };
    }
    if let Some(unknown) = message.strip_prefix("table '").and_then(|rest| rest.strip_suffix("' not found")) {
        let nearest = tables.iter().min_by_key(|table| strsim::levenshtein(&table.to_lowercase(), unknown));
        message = match nearest {
            Some(nearest)
                if strsim::levenshtein(&nearest.to_lowercase(), unknown) <= (unknown.len() / 2).min(MAX_TYPOS) =>
            {
                format!("{message}. Did you mean '{nearest}'?")
            }
            Some(_) => format!("{message}. The inputs, broadcasts and earlier steps are: {}", tables.join(", ")),
            None => format!("{message}. The job has no inputs"),
        };
    }
    // The reasons that follow repeat the signatures.
    if let Some((call, reasons)) = message.split_once(" failed to match any signature, errors: ") {
        let found = if reasons.contains("received String") { " (Utf8)" } else { "" };
        let signatures = reasons.find("\n\tCandidate").map_or("", |start| &reasons[start..]);
        message = format!("{call} cannot take these arguments{found}{signatures}");
    }
    if ["(Utf8)", "from Utf8", "expression Utf8"].iter().any(|sign| message.contains(sign)) {
        message = format!("{message}\n{TEXT_ADVICE}");
    }
    match position.and_then(|(line, column, width)| excerpt(sql, line, column, width)) {
        Some(excerpt) => format!("{message}\n{excerpt}"),
        None => message,
    }
}

fn parser_location(message: &str) -> Option<(String, usize, usize)> {
    let (text, location) = message.rsplit_once(" at Line: ")?;
    let (line, column) = location.split_once(", Column: ")?;
    Some((text.to_owned(), line.parse().ok()?, column.parse().ok()?))
}

fn excerpt(sql: &str, line: usize, column: usize, width: usize) -> Option<String> {
    let text = sql.lines().nth(line.checked_sub(1)?)?;
    let before = column.checked_sub(1)?;
    let skipped = before.saturating_sub(CONTEXT);
    let shown: String = text.chars().skip(skipped).take(before - skipped + CONTEXT).collect();
    Some(format!(
        "  at line {line}, column {column}:\n    {}\n    {}{}",
        shown.replace('\t', " "),
        " ".repeat(before - skipped),
        "^".repeat(width.clamp(1, CONTEXT)),
    ))
}
