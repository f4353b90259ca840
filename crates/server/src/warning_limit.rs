//! Keeps warnings to a bounded rate, so that an outage under load leaves a log that can be read.
//!
//! In each period, a warning is written once for each cause and organization, and at most `MAX_LINES` times in all. When the
//! period ends, one more line says how many were left out.

use std::{
    collections::{HashMap, HashSet},
    fmt::{self, Write},
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use tracing::{
    Event, Level, Subscriber,
    callsite::Identifier,
    field::{Field, Visit},
};
use tracing_subscriber::{Layer, layer::Context};

const PERIOD: Duration = Duration::from_secs(10);
/// How many lines one `warn!` call site may write in a period.
const MAX_LINES: usize = 20;
/// The fields that differ each time, and are therefore ignored in deciding whether a warning is a repeat.
const INCIDENTAL: [&str; 4] = ["delivery", "losses", "millis", "operation"];

#[derive(Clone, Default)]
pub(crate) struct WarningLimit(Arc<Mutex<HashMap<Identifier, Tally>>>);

/// The lines that one `warn!` call site has written and left out in this period.
#[derive(Default)]
struct Tally {
    message: String,
    /// The fields of each line that was written.
    written: HashSet<String>,
    left_out: u64,
}

impl WarningLimit {
    /// Starts the thread that ends each period.
    pub(crate) fn start() -> std::io::Result<Self> {
        let limit = Self::default();
        let own = limit.clone();
        let end_periods = move || {
            loop {
                std::thread::sleep(PERIOD);
                own.end_period();
            }
        };
        std::thread::Builder::new().name("warning-limit".into()).spawn(end_periods).map(|_| limit)
    }

    pub(crate) fn end_period(&self) {
        let tallies = std::mem::take(&mut *self.0.lock());
        for Tally { message, left_out, .. } in tallies.into_values().filter(|tally| tally.left_out > 0) {
            tracing::warn!(warning = message, count = left_out, "more warnings of this kind were left out");
        }
    }
}

impl<S: Subscriber> Layer<S> for WarningLimit {
    fn event_enabled(&self, event: &Event<'_>, _: Context<'_, S>) -> bool {
        let metadata = event.metadata();
        if *metadata.level() != Level::WARN || metadata.target() == module_path!() {
            return true;
        }
        let mut line = Line::default();
        event.record(&mut line);
        let mut tallies = self.0.lock();
        let tally = tallies.entry(metadata.callsite()).or_default();
        let is_written = tally.written.len() < MAX_LINES && tally.written.insert(line.fields);
        (tally.message, tally.left_out) = (line.message, tally.left_out + u64::from(!is_written));
        is_written
    }
}

#[derive(Default)]
struct Line {
    message: String,
    fields: String,
}

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        if field.name() == "message" {
            self.message = format!("{value:?}");
        }
        if !INCIDENTAL.contains(&field.name()) {
            let _ = write!(self.fields, "{value:?} ");
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Seek;

    use tracing_subscriber::{fmt::layer, layer::SubscriberExt, registry};

    use super::*;

    #[test]
    fn a_flood_from_one_organization_hides_no_other_and_what_is_left_out_is_counted() {
        let (file, limit) = (Arc::new(tempfile::tempfile().unwrap()), WarningLimit::default());
        let log = layer().with_ansi(false).with_writer(file.clone());
        let warn = |org: usize, delivery: usize| tracing::warn!(target: "orgs", org, delivery, "it failed");
        tracing::subscriber::with_default(registry().with(log).with(limit.clone()), || {
            (0..1000).for_each(|delivery| warn(0, delivery));
            (1..100).for_each(|org| warn(org, 0));
            (0..50).for_each(|_| tracing::error!(target: "orgs", "a bug"));
            limit.end_period();
            warn(0, 7000);
        });
        (&*file).rewind().unwrap();
        let log = std::io::read_to_string(&*file).unwrap();
        let count = |text| log.matches(text).count();
        assert_eq!([count("it failed org=0 "), count("it failed org="), count("a bug")], [2, MAX_LINES + 1, 50]);
        assert_eq!(count(r#"warning="it failed" count=1079"#), 1, "{log}");
    }
}
