//! Reading, exporting and verifying the audit log. Only a change adds to it, as `service_event` does for other services.

mod export;
mod file;
mod queries;
mod service_event;
mod verify;

pub use export::ExportPage;
pub use file::{FileError, FileVerdict, verify_file};
pub use orgs_model::audit::{AuditEntry, AuditEvent, AuditEventType, Break, Effects, ExportFormat, ServiceReport};
pub use queries::AuditFilter;
pub use verify::Verification;
