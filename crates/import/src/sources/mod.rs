//! The systems that can be imported from. Each module turns one system's records into rows.

mod better_auth;
mod nestjs;
mod roles;

use std::path::Path;

use anyhow::{Result, ensure};
use orgs_core::{Email, Timestamp, invitation::InvitationStatus};

pub use self::roles::RoleMapping;
use crate::{
    heap::Heap,
    record::{Read, Record, required},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Source {
    Nestjs,
    BetterAuth,
}

impl Source {
    pub(crate) fn read(self, folder: &Path, roles: &[RoleMapping], now: Timestamp, heap: &mut Heap) -> Result<()> {
        match self {
            Self::Nestjs => {
                ensure!(
                    roles.is_empty(),
                    "--role is for --from better-auth. Under nestjs, each role must be a base role"
                );
                nestjs::read(folder, heap)
            }
            Self::BetterAuth => better_auth::read(folder, roles, now, heap),
        }
    }
}

/// Reads an invitation's address. An address that the old system accepted is kept if it is well formed, even if this
/// service would refuse it as typed input.
fn invited_address(record: &Record) -> Read<Email> {
    let text = required("email", record.text("email"))?;
    Ok(Email::parse("email", &text)
        .or_else(|refusal| Some(Email::vouched(&text)).filter(Email::is_well_formed).ok_or(refusal))?)
}

fn invitation_status(record: &Record) -> Read<InvitationStatus> {
    match record.text("status")?.unwrap_or_default().trim().to_ascii_lowercase().as_str() {
        "rejected" => Ok(InvitationStatus::Declined),
        "canceled" | "cancelled" => Ok(InvitationStatus::Revoked),
        _ => required("status", record.choice("status", InvitationStatus::ALL)),
    }
}
