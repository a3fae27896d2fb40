//! Turns a planning error into a message that points at the place.

use datafusion::error::DataFusionError;

use crate::failure::cause;

/// Characters shown on each side of the place.
const CONTEXT: usize = 60;
const TEXT_ADVICE: &str = "Utf8 is text. A column is read as text if any value in it is no plain number or ISO date: \
    convert it in the SQL, or give its input a `schema`, and a value that does not fit will be named";

/// `tables` are offered when the error is about an unknown one.
pub(crate) fn explain_error(error: &DataFusionError, sql: &str, tables: &[String]) -> String {
    let error = error.iter().next().unwrap_or(error);
    let mut message = cause(error).replace("datafusion.public.", "");
    let mut place = error.diagnostic().and_then(|diagnostic| diagnostic.span).map(|span| {
        let width =
            if span.end.line == span.start.line { span.end.column.saturating_sub(span.start.column) } else { 1 };
        (span.start.line as usize, span.start.column as usize, width as usize)
    });
    if let Some((text, line, column)) = parser_location(&message) {
        place = Some((line, column, 1));
        let is_bare = |name: &&String| name.contains('-') && sql.contains(&format!(" {name}"));
        message = match tables.iter().find(is_bare) {
            Some(name) => format!("{text}. A name with a dash needs double quotes: \"{name}\""),
            None => text,
        };
    }
    if let Some(unknown) = message.strip_prefix("table '").and_then(|rest| rest.strip_suffix("' not found")) {
        let nearest = tables.iter().min_by_key(|table| strsim::levenshtein(&table.to_lowercase(), unknown));
        message = match nearest {
            Some(nearest) if strsim::levenshtein(&nearest.to_lowercase(), unknown) <= (unknown.len() / 2).min(2) => {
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
    match place.and_then(|(line, column, width)| excerpt(sql, line, column, width)) {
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
