//! Reading, exporting and verifying the audit log. Events are appended only by a change. `service_event` makes such a
//! change on behalf of other services.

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
