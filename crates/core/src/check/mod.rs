//! `orgs check`: checks that each organization's documents agree with each other, and repairs the values that can be
//! derived from other documents.
//!
//! The service itself never leaves documents in disagreement. An inconsistent restore from backup does, and so can an
//! edit by hand.

mod findings;
mod log;
mod members;
mod repair;

use std::collections::HashSet;

use orgs_model::{
    OrgId, OrgRole, Result, Timestamp,
    api_key::ApiKey,
    audit::AuditEvent,
    custom_role::CustomRole,
    domain::Domain,
    malet::Malet,
    membership::Membership,
    organization::{DeletedOrganization, Organization, Tombstone},
    reservation::{Reservation, UniqueName},
    team::Team,
    webhook::Subscription,
};
use orgs_tenant::{
    Inspection, Inspector, Query,
    Sighting::{Damaged, Found, Missing},
    boxed,
};

use self::{findings::Findings, log::Log, repair::Counts};

pub use self::{findings::Finding, repair::Repair};

/// The faults that a check has found in one organization.
pub struct Report {
    /// The organization's slug, unless it is deleted or lost.
    pub slug: Option<String>,
    pub findings: Vec<Finding>,
    /// The repair to apply, or `None` if no finding is repairable.
    pub repair: Option<Repair>,
}

/// Checks one organization. It reads all of the organization's documents from one snapshot, so it can run while
/// instances are writing.
#[boxed]
pub async fn check(inspector: &Inspector, id: OrgId, now: Timestamp) -> Result<Report> {
    let (mut seen, mut findings) = (inspector.inspect(id).await?, Findings::default());
    let (mut slug, mut repair) = (None, None);
    let (living, tombstone) = (seen.by_id::<Organization>(id).await?, seen.by_id::<Tombstone>(id).await?);
    match (&tombstone, seen.by_id::<DeletedOrganization>(id).await?) {
        (Found(tombstone), Found(kept))
            if tombstone.is_restorable && tombstone.audit_sequence == kept.organization.audit_head().sequence => {}
        (Found(Tombstone { is_restorable: false, .. }) | Missing, Missing) | (Damaged, _) | (_, Damaged) => {}
        _ => findings
            .note("its documents in org_tombstones and deleted_organizations disagree, so it cannot be restored"),
    }
    match (living, tombstone) {
        (Found(org), Missing) => {
            let log = Log::read(&mut seen, org.audit_head(), &mut findings).await?;
            repair = Some(check_living(&mut seen, &org, log, now, &mut findings).await?);
            if inspector.is_sharded() {
                check_reservations(&mut seen, &org, &mut findings).await?;
            }
            slug = Some(org.slug);
        }
        (Missing, Found(tombstone)) => {
            let log = Log::read(&mut seen, Organization::of_tombstone(&tombstone).audit_head(), &mut findings).await?;
            repair = Some(Repair::new(log, None, Vec::new()));
            seen.each::<Malet>(Query::default(), |malet| {
                malet.inspect(|malet| {
                    findings.note(format!("it is deleted, and still owns the Malet {:?}", malet.id.as_str()))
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
            findings.note("it has members, Malets or audit events, but no document in organizations");
        }
        (Found(_), Found(_)) => findings.note("it has a document in organizations, and one in org_tombstones too"),
        (Missing, Missing) | (Damaged, _) | (_, Damaged) => {}
    }
    seen.damage().await?.into_iter().for_each(|damage| findings.note(damage));
    let repair = repair.filter(|_| findings.0.iter().any(|finding| finding.is_repairable));
    Ok(Report { slug, findings: findings.0, repair })
}

async fn check_living(
    seen: &mut Inspection,
    org: &Organization,
    mut log: Log,
    now: Timestamp,
    findings: &mut Findings,
) -> Result<Repair> {
    let (mut roles, mut teams, mut counts) = (HashSet::new(), HashSet::new(), Counts::default());
    seen.each::<CustomRole>(Query::default(), |role| roles.extend(role.map(|role| role.id))).await?;
    seen.each::<Team>(Query::default(), |team| teams.extend(team.map(|team| team.id))).await?;
    seen.each::<Malet>(Query::default(), |_| counts.malets_count += 1).await?;
    seen.each::<Subscription>(Query::default(), |_| counts.webhooks_count += 1).await?;

    let mut unsponsored = Vec::new();
    seen.each::<ApiKey>(Query::from(ApiKey::unrevoked()), |key| {
        unsponsored.extend(key.filter(|key| key.is_active(now)))
    })
    .await?;

    let (mut has_owner, mut contradictions) = (false, Vec::new());
    seen.each::<Membership>(Query::default(), |member| {
        counts.members_count += 1;
        let Some(member) = member else { return };
        counts.suspended_count += i64::from(member.suspended_at.is_some());
        has_owner |= member.role == OrgRole::Owner && member.can_act(now);
        if member.role.manages() && member.can_act(now) {
            unsponsored.retain(|key| key.sponsor_id != member.user_id);
        }
        contradictions.extend(log.members.compare(&member));
        let user = member.user_id.as_str();
        if member.member_key != Membership::key_of(org.id, &member.user_id) {
            findings.note(format!("the member {user:?} has the wrong memberKey"));
        }
        if member.custom_role_ids.iter().any(|id| !roles.contains(id))
            || member.teams.iter().any(|place| !teams.contains(&place.team_id))
        {
            findings.note(format!("the member {user:?} has a custom role or a team that does not exist"));
        }
    })
    .await?;
    contradictions.extend(log.members.missing_members());

    if !has_owner {
        findings.note("it has no OWNER who can act");
    }
    for key in unsponsored {
        findings.note(format!(
            "the API key {} is active, and its sponsor is no admin. Rotate it with no grace, or revoke it",
            key.id
        ));
    }
    for (name, stored, actual) in Counts::of(org).differences_from(&counts) {
        findings.note_that(format!("{name} is {stored}, and should be {actual}"), log.can_go_on());
    }
    for (user, how) in &contradictions {
        findings.note(format!("the member {:?} contradicts the log: {how}", user.as_str()));
    }
    Ok(Repair::new(log, Some(counts), contradictions.into_iter().map(|(user, _)| user).collect()))
}

async fn check_reservations(seen: &mut Inspection, org: &Organization, findings: &mut Findings) -> Result<()> {
    let mut names = Vec::from(UniqueName::of_organization(org));
    seen.each::<Domain>(Query::default(), |domain| names.extend(domain.as_ref().and_then(UniqueName::of_domain)))
        .await?;
    for id in names.iter().map(UniqueName::id) {
        if !matches!(seen.by_id::<Reservation>(&id).await?, Found(found) if found.organization_id == org.id) {
            findings.note(format!("{id} is not reserved for it. Run `orgs shard` again"));
        }
    }
    Ok(())
}
