//! Logs go to standard error: plain lines for people, or JSON if `SHUFFLE_LOG_FORMAT=json`.

use std::fmt;

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, FormattedFields};
use tracing_subscriber::registry::LookupSpan;

pub(crate) fn init() {
    // The libraries' own messages are for their developers, and the SDK's may show a key's id.
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("off,shuffle=info"));
    let logs =
        tracing_subscriber::fmt().with_env_filter(filter).with_ansi(false).with_writer(|| shuffle_report::LogWriter);
    if std::env::var("SHUFFLE_LOG_FORMAT").is_ok_and(|format| format == "json") {
        logs.json().init();
    } else {
        logs.event_format(Plain).init();
    }
}

/// The level if it is a warning or an error, the fields of the spans, such as a task's, and the message.
struct Plain;

impl<S, N> FormatEvent<S, N> for Plain
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut line: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        match *event.metadata().level() {
            Level::ERROR => line.write_str("error: ")?,
            Level::WARN => line.write_str("warning: ")?,
            _ => {}
        }
        for span in context.event_scope().into_iter().flat_map(|scope| scope.from_root()) {
            if let Some(fields) = span.extensions().get::<FormattedFields<N>>()
                && !fields.is_empty()
            {
                write!(line, "[{fields}] ")?;
            }
        }
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn a_plain_line_shows_the_fields_of_its_span() {
        let (mut reader, writer) = std::io::pipe().unwrap();
        let logs = tracing_subscriber::fmt().with_ansi(false).with_writer(std::sync::Arc::new(writer));
        tracing::subscriber::with_default(logs.event_format(Plain).finish(), || {
            tracing::info!("outside");
            tracing::error_span!("task", stage = 1, task = 2).in_scope(|| tracing::warn!("inside"));
        });
        let expected = "outside\nwarning: [stage=1 task=2] inside\n";
        let mut text = vec![0; expected.len()];
        let length = reader.read(&mut text).unwrap();
        assert_eq!(String::from_utf8_lossy(&text[..length]), expected);
    }
}
