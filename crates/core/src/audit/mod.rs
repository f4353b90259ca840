//! Reading, exporting and verifying the audit log. Only a change adds to it.

mod export;
mod file;
mod queries;
mod verify;

pub use export::ExportPage;
pub use file::{FileError, FileVerdict, verify_file};
pub use orgs_model::audit::{AuditEntry, AuditEvent, AuditEventType, Break, ExportFormat};
pub use queries::AuditFilter;
pub use verify::Verification;
