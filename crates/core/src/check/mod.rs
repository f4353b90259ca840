//! `orgs check`: compares each organization's documents with each other, and repairs what follows from the rest.
//!
//! The service itself never leaves them in disagreement. A restore that was not consistent does, and so can an edit by hand.

mod log;
mod members;
mod repair;

use std::collections::HashSet;

use orgs_model::{
    OrgId, OrgRole, Result, Timestamp,
    audit::AuditEvent,
    custom_role::CustomRole,
    domain::Domain,
    malet::Malet,
    membership::Membership,
    organization::{Organization, Tombstone},
    reservation::{Reservation, UniqueName},
    team::Team,
    webhook::Subscription,
};
use orgs_tenant::{
    Inspection, Inspector, Query,
    Sighting::{Damaged, Found, Missing},
    boxed,
};

use self::{
    log::Log,
    repair::{Counts, Repair},
};

/// What is not in order with one organization.
#[derive(Default)]
pub struct Report {
    /// The organization's slug, unless it is deleted or lost.
    pub slug: Option<String>,
    pub findings: Vec<Finding>,
    repair: Option<Repair>,
}

pub struct Finding {
    pub description: String,
    /// Whether [`crate::Orgs::repair`] sets it right.
    pub is_repairable: bool,
}

impl Report {
    pub fn is_repairable(&self) -> bool {
        self.findings.iter().any(|finding| finding.is_repairable)
    }

    fn note(&mut self, description: impl Into<String>) {
        self.note_that(description.into(), false);
    }

    fn note_that(&mut self, description: String, is_repairable: bool) {
        self.findings.push(Finding { description, is_repairable });
    }
}

/// Reads all of one organization at one instant, so it may run beside instances that write.
#[boxed]
pub async fn check(inspector: &Inspector, id: OrgId, now: Timestamp) -> Result<Report> {
    let (mut seen, mut report) = (inspector.inspect(id).await?, Report::default());
    match (seen.by_id::<Organization>(id).await?, seen.by_id::<Tombstone>(id).await?) {
        (Found(org), Missing) => {
            let log = Log::read(&mut seen, org.audit_head(), &mut report).await?;
            check_living(&mut seen, &org, log, now, &mut report).await?;
            if inspector.is_sharded() {
                check_reservations(&mut seen, &org, &mut report).await?;
            }
            report.slug = Some(org.slug);
        }
        (Missing, Found(tombstone)) => {
            let log = Log::read(&mut seen, Organization::of_tombstone(&tombstone).audit_head(), &mut report).await?;
            report.repair = Some(Repair::new(log, None, Vec::new()));
            seen.each::<Malet>(Query::default(), |malet| {
                malet.inspect(|malet| {
                    report.note(format!("it is deleted, and still owns the Malet {:?}", malet.id.as_str()))
                });
            })
            .await?;
        }
        // It may also have been founded after the snapshot's instant.
        (Missing, Missing)
            if seen.has_any::<AuditEvent>().await?
                || seen.has_any::<Membership>().await?
                || seen.has_any::<Malet>().await? =>
        {
            report.note("it has members, Malets or audit events, but no document in organizations");
        }
        (Found(_), Found(_)) => report.note("it has a document in organizations, and one in org_tombstones too"),
        (Missing, Missing) | (Damaged, _) | (_, Damaged) => {}
    }
    seen.damage().await?.into_iter().for_each(|damage| report.note(damage));
    Ok(report)
}

async fn check_living(
    seen: &mut Inspection,
    org: &Organization,
    mut log: Log,
    now: Timestamp,
    report: &mut Report,
) -> Result<()> {
    let (mut roles, mut teams, mut counts) = (HashSet::new(), HashSet::new(), Counts::default());
    seen.each::<CustomRole>(Query::default(), |role| roles.extend(role.map(|role| role.id))).await?;
    seen.each::<Team>(Query::default(), |team| teams.extend(team.map(|team| team.id))).await?;
    seen.each::<Malet>(Query::default(), |_| counts.malets_count += 1).await?;
    seen.each::<Subscription>(Query::default(), |_| counts.webhooks_count += 1).await?;

    let (mut has_owner, mut contradictions) = (false, Vec::new());
    seen.each::<Membership>(Query::default(), |member| {
        counts.members_count += 1;
        let Some(member) = member else { return };
        counts.suspended_count += i64::from(member.suspended_at.is_some());
        has_owner |= member.role == OrgRole::Owner && member.can_act(now);
        contradictions.extend(log.members.compare(&member));
        let user = member.user_id.as_str();
        if member.member_key != Membership::key_of(org.id, &member.user_id) {
            report.note(format!("the member {user:?} has the wrong memberKey"));
        }
        if member.custom_role_ids.iter().any(|id| !roles.contains(id))
            || member.teams.iter().any(|place| !teams.contains(&place.team_id))
        {
            report.note(format!("the member {user:?} has a custom role or a team that does not exist"));
        }
    })
    .await?;
    contradictions.extend(log.members.missing_members());

    if !has_owner {
        report.note("it has no OWNER who can act");
    }
    for (name, stored, actual) in Counts::of(org).differences_from(&counts) {
        report.note_that(format!("{name} is {stored}, and should be {actual}"), log.can_go_on());
    }
    for (user, how) in &contradictions {
        report.note(format!("the member {:?} contradicts the log: {how}", user.as_str()));
    }
    report.repair = Some(Repair::new(log, Some(counts), contradictions.into_iter().map(|(user, _)| user).collect()));
    Ok(())
}

async fn check_reservations(seen: &mut Inspection, org: &Organization, report: &mut Report) -> Result<()> {
    let mut names = Vec::from(UniqueName::of_organization(org));
    seen.each::<Domain>(Query::default(), |domain| names.extend(domain.as_ref().and_then(UniqueName::of_domain)))
        .await?;
    for id in names.iter().map(UniqueName::id) {
        if !matches!(seen.by_id::<Reservation>(&id).await?, Found(found) if found.organization_id == org.id) {
            report.note(format!("{id} is not reserved for it. Run `orgs shard` again"));
        }
    }
    Ok(())
}
