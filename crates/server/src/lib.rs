//! The `orgs` binary: settings, routes, start-up and shutdown. The library exists so that tests can run the same server
//! with a clock of their own.

mod commands;
mod http;
mod janitor;
mod json_log;
mod metrics;
mod server;
mod settings;
mod telemetry;
mod warning_limit;

pub use commands::Command;
pub use server::{Environment, Server};
pub use settings::Settings;
