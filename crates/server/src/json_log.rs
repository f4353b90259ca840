//! Formats a log line as JSON. `tracing-subscriber`'s own format would parse the span's fields again for each line.

use std::fmt;

use serde_json::Value;
use tracing::{
    Event, Subscriber,
    field::{Field, Visit},
};
use tracing_subscriber::{
    fmt::{
        FmtContext, FormatEvent, FormattedFields,
        format::{JsonFields, Writer},
        time::{FormatTime, SystemTime},
    },
    registry::LookupSpan,
};

pub(crate) struct JsonLine;

impl<S: Subscriber + for<'a> LookupSpan<'a>> FormatEvent<S, JsonFields> for JsonLine {
    fn format_event(
        &self,
        ctx: &FmtContext<'_, S, JsonFields>,
        mut line: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        line.write_str(r#"{"timestamp":""#)?;
        SystemTime.format_time(&mut line)?;
        write!(line, r#"","level":"{}""#, event.metadata().level())?;
        let mut fields = Fields { line: line.by_ref(), outcome: Ok(()) };
        event.record(&mut fields);
        fields.add("target", event.metadata().target());
        fields.outcome?;
        if let Some(span) = ctx.parent_span() {
            let extensions = span.extensions();
            let object = extensions.get::<FormattedFields<JsonFields>>();
            let members = object.and_then(|object| object.strip_prefix('{')?.strip_suffix('}')).unwrap_or_default();
            let comma = if members.is_empty() { "" } else { "," };
            write!(line, r#","span":{{{members}{comma}"name":{}}}"#, Value::from(span.name()))?;
        }
        line.write_str("}\n")
    }
}

struct Fields<'a> {
    line: Writer<'a>,
    outcome: fmt::Result,
}

impl Fields<'_> {
    /// Appends a field to the line. Field names come from the source code, so they need no escaping.
    fn add(&mut self, name: &str, value: impl Into<Value>) {
        self.outcome = self.outcome.and_then(|()| write!(self.line, r#","{name}":{}"#, value.into()));
    }
}

impl Visit for Fields<'_> {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.add(field.name(), format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.add(field.name(), value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.add(field.name(), value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.add(field.name(), value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.add(field.name(), value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.add(field.name(), value);
    }
}

#[cfg(test)]
mod tests {
    use std::{io::Seek, sync::Arc};

    use tracing_subscriber::{Layer, fmt::layer, layer::SubscriberExt, registry};

    use super::*;

    #[test]
    fn a_line_says_what_the_librarys_own_says_and_text_stays_text() {
        let files = [(); 2].map(|()| Arc::new(tempfile::tempfile().unwrap()));
        let ours = layer().json().event_format(JsonLine).with_writer(files[0].clone());
        let theirs = layer().json().flatten_event(true).with_span_list(false).with_writer(files[1].clone());
        tracing::subscriber::with_default(registry().with(ours.and_then(theirs)), || {
            let text = "\"},\n\u{1b}[31m\\ é";
            tracing::warn!(text, shown = %text, absent = None::<u8>, sure = true, below = -1, part = 0.5, "{text}");
            tracing::error_span!("bare").in_scope(|| tracing::info!("within"));
            let span = tracing::error_span!("request", text, late = tracing::field::Empty);
            span.record("late", 7).in_scope(|| tracing::info!(status = 200_u16, "answered"));
        });
        let [ours, theirs] = files.map(|mut file| {
            file.rewind().unwrap();
            let without_time = |line: &str| {
                let mut line: Value = serde_json::from_str(line).unwrap();
                assert!(line["timestamp"].take().as_str().unwrap().ends_with('Z'));
                line
            };
            std::io::read_to_string(file).unwrap().lines().map(without_time).collect::<Vec<_>>()
        });
        assert_eq!((ours.len(), ours), (3, theirs));
    }
}
