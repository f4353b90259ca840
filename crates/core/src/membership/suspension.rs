//! A suspended member keeps their roles and teams on record, has no rights, and takes no seat of the plan.
//!
//! A manager and the directory each suspend and reinstate on their own, and a member acts only while neither has
//! suspended them.

use orgs_model::{
    Result,
    audit::AuditEventType,
    directory::{DirectoryLink, Suspension},
    membership::Membership,
    organization::Organization,
};
use orgs_tenant::{Change, MemberEdit};
use serde_json::json;

use crate::links::BillingPlan;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Suspender {
    Manager,
    Directory,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Standing {
    pub(super) by_manager: bool,
    pub(super) by_directory: bool,
}

impl Standing {
    /// Works out who has suspended a member. Once the directory no longer manages the member, its suspension counts as
    /// a manager's, so that a manager can lift it.
    pub(super) fn of(member: &Membership, org: &Organization) -> Self {
        let suspension = member.directory_suspension(org);
        let by_manager = member.suspended_at.is_some() && suspension != Some(Suspension::ByDirectory);
        Self { by_manager, by_directory: suspension.is_some() }
    }

    fn with(self, suspender: Suspender, suspends: bool) -> Self {
        match suspender {
            Suspender::Manager => Self { by_manager: suspends, ..self },
            Suspender::Directory => Self { by_directory: suspends, ..self },
        }
    }
}

pub(crate) fn suspend(change: &mut Change<'_>, member: &mut MemberEdit, by: Suspender) -> Result<()> {
    set(change, member, Standing::of(member, change.org()).with(by, true))
}

pub(crate) fn reinstate(
    change: &mut Change<'_>,
    member: &mut MemberEdit,
    by: Suspender,
    plan: &BillingPlan,
) -> Result<()> {
    let (standing, seats) = (Standing::of(member, change.org()), change.org().seats());
    if by == Suspender::Manager && standing.by_directory && !standing.by_manager {
        return Err(DirectoryLink::refusal("this member's suspension"));
    }
    set(change, member, standing.with(by, false))?;
    if change.org().seats() > seats { plan.check_members(change.org().seats()) } else { Ok(()) }
}

/// Reinstates a member regardless of who suspended them, and without checking the plan's seat limit.
pub(crate) fn lift_all_suspensions(change: &mut Change<'_>, member: &mut MemberEdit) -> Result<()> {
    set(change, member, Standing { by_manager: false, by_directory: false })
}

fn set(change: &mut Change<'_>, member: &mut MemberEdit, standing: Standing) -> Result<()> {
    if standing == Standing::of(member, change.org()) {
        return Ok(());
    }
    let Standing { by_manager, by_directory } = standing;
    if let Some(link) = &mut member.directory {
        link.suspension = by_directory.then_some(if by_manager { Suspension::ByBoth } else { Suspension::ByDirectory });
    }
    let (was, is) = (member.suspended_at.is_some(), by_manager || by_directory);
    member.suspended_at = member.suspended_at.or(Some(change.now)).filter(|_| is);
    let (kind, metadata) = match (was, is) {
        (false, _) => (AuditEventType::MemberSuspended, json!({ "userId": member.user_id })),
        (_, false) => (AuditEventType::MemberReinstated, json!({ "userId": member.user_id })),
        _ => (AuditEventType::SuspensionChanged, json!({ "byManager": by_manager, "byDirectory": by_directory })),
    };
    change.record_and_edit(kind, Some(&member.user_id), metadata, |org| {
        org.suspended_count += i64::from(is) - i64::from(was)
    })
}
