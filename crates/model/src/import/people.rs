//! Imports one person's rows: their membership, their team memberships, and the invitations that they sent.

use super::{Assembly, InvitationRow, MemberRow, Note, PlaceRow};
use crate::{
    Email, Error, IdSource, OrgRole, Result, Timestamp, UserId,
    catalog::Name,
    invitation::{Invitation, InvitationStatus},
    membership::{Membership, TeamPlace},
    person::{Identity, Profile, shown_name},
    team::TeamRole,
};

/// The member whose rows are being read.
pub(super) struct Person {
    member: Membership,
    /// The vertical role as the member's row gives it, even if they cannot hold that role.
    vertical_role: Option<String>,
}

/// The owner who joined first. They count as the organization's creator.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Founder {
    joined_at: Timestamp,
    pub(super) user: UserId,
}

impl Assembly<'_> {
    pub(super) fn add_member(&mut self, row: MemberRow) -> Result<()> {
        if let Some(Person { member, vertical_role }) =
            self.person.as_ref().filter(|person| person.member.user_id == row.user)
        {
            let rights = (member.role, member.expires_at, member.suspended_at.is_some(), vertical_role);
            if rights != (row.role, row.expires_at, row.suspended_at.is_some(), &row.vertical_role) {
                let message = format!(
                    "The user {:?} is a member twice, with different roles or rights. Remove one row.",
                    row.user.as_str()
                );
                return Err(Error::bad_input("userId", message));
            }
            self.skip("The user is a member twice, with the same rights. The row of the first joining counts.");
            return Ok(());
        }
        self.end_person()?;
        if row.expires_at.is_some() && row.role.manages() {
            let message =
                format!("An {} cannot have an expiry here. Remove expiresAt, or make them a MEMBER.", row.role);
            return Err(Error::bad_input("expiresAt", message));
        }
        let joined_at = row.joined_at.unwrap_or(self.org.created_at);
        let id = row.id.unwrap_or_else(|| IdSource::derived(joined_at, &Membership::key_of(self.org.id, &row.user)));
        let mut member = Membership::new(id.into(), self.org.id, &row.user, row.role, joined_at);
        (member.expires_at, member.suspended_at) = (row.expires_at, row.suspended_at);
        member.vertical_role = row.vertical_role.as_deref().and_then(|name| self.fitting(name, row.role));
        let email = row.email.as_deref().and_then(|text| match Email::parse("email", text) {
            Ok(email) => Some(email),
            Err(refusal) => {
                self.skip(format!("The member's address is left out. {refusal}"));
                None
            }
        });
        let member =
            member.with_identity(&Identity { name: row.name.as_deref().and_then(shown_name), email }).unwrap_or(member);
        self.person = Some(Person { member, vertical_role: row.vertical_role });
        Ok(())
    }

    /// Looks up a vertical role. If a member with base role `role` cannot hold it in this organization, notes that it is
    /// skipped and returns `None`.
    fn fitting(&mut self, name: &str, role: OrgRole) -> Option<Name> {
        let cause = match self.rules.catalog.vertical_role(&name.to_ascii_uppercase()) {
            None => "The catalog lacks it. Add it to ORGS_CATALOG".into(),
            Some(_) if role == OrgRole::Viewer => "A VIEWER cannot have one. Make them a MEMBER".into(),
            Some(job) if self.org.category.as_ref() == Some(&job.category) => return Some(job.name.clone()),
            Some(job) => format!("It is for the category {:?}. Correct the organization's category", job.category),
        };
        self.skip(format!("The vertical role \"{name:.100}\" is left out. {cause} to keep it."));
        None
    }

    pub(super) fn add_place(&mut self, row: &PlaceRow) {
        let member = self.person.as_mut().map(|person| &mut person.member).filter(|member| member.user_id == row.user);
        match (member, self.teams.get(&row.team)) {
            (Some(member), Some(&team_id)) => member.teams.push(TeamPlace { team_id, role: TeamRole::Member }),
            (None, _) => {
                self.skip("The user is not a member of the team's organization, so their place in it is left out.")
            }
            (_, None) => self.skip("The organization has no such team, so the place in it is left out."),
        }
    }

    pub(super) fn add_invitation(&mut self, row: &InvitationRow) -> Result<()> {
        let now = self.rules.now;
        let mut invitation = Invitation::imported(row, self.org.id, self.org.created_at, self.rules.keys, now)?;
        let sender =
            self.person.as_ref().map(|person| &person.member).filter(|member| member.user_id == row.invited_by);
        let cause = match invitation.status(now) {
            // An expired one too, because it could be sent again.
            InvitationStatus::Pending | InvitationStatus::Expired if row.role == OrgRole::Owner => {
                Some("Nobody joins as an OWNER here")
            }
            InvitationStatus::Pending if !sender.is_some_and(|sender| sender.role.manages() && sender.can_act(now)) => {
                Some("Its sender is not an OWNER or an ADMIN who can act")
            }
            _ => None,
        };
        if let Some(cause) = cause {
            self.notes
                .push(Note::Changed(format!("The invitation arrives revoked. {cause}. A manager can send a new one.")));
            invitation = invitation.revoked(now);
        }
        self.counts.invitations += 1;
        self.store(&invitation)
    }

    pub(super) fn end_person(&mut self) -> Result<()> {
        let Some(Person { member, .. }) = self.person.take() else { return Ok(()) };
        self.counts.members += 1;
        self.org.suspended_count += i64::from(member.suspended_at.is_some());
        if member.role == OrgRole::Owner && member.can_act(self.rules.now) {
            let owner = Founder { joined_at: member.joined_at, user: member.user_id.clone() };
            self.founder = self.founder.take().into_iter().chain([owner]).min();
        }
        if member.name.is_some() || member.email.is_some() {
            self.store(&Profile::of(&member))?;
        }
        self.store(&member)
    }
}
