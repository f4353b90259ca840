//! The tables of Better Auth's organization plugin, and its users.

use std::{collections::HashMap, path::Path};

use anyhow::Result;
use orgs_core::{
    Timestamp,
    access::OrgRole,
    import::{InvitationRow, MemberRow, Note, OrganizationRow, PlaceRow, Row, TeamRow},
    organization::Visibility,
};
use serde::{Deserialize, Serialize};

use super::{RoleMapping, invitation_status, invited_address, roles::Roles};
use crate::{
    files::Table,
    heap::{Heap, Number, comparable},
    record::{Read, Record, Refusal, required},
    sorted::{self, Sorter},
};

const ORGANIZATIONS: Table = Table {
    name: "organization",
    is_required: true,
    fields: &["id", "name", "slug", "logo", "metadata", "createdAt", "updatedAt"],
};
const MEMBERS: Table = Table {
    name: "member",
    is_required: true,
    fields: &["id", "organizationId", "userId", "role", "teamId", "createdAt"],
};
const INVITATIONS: Table = Table {
    name: "invitation",
    is_required: false,
    fields: &["id", "organizationId", "email", "role", "status", "inviterId", "expiresAt", "createdAt"],
};
const TEAMS: Table = Table { name: "team", is_required: false, fields: &["id", "organizationId", "name", "createdAt"] };
const PLACES: Table = Table { name: "teamMember", is_required: false, fields: &["id", "teamId", "userId"] };
const USERS: Table = Table {
    name: "user",
    is_required: false,
    fields: &["id", "name", "email", "emailVerified", "banned", "banExpires"],
};

/// The fields that a user's row contributes to each of the user's memberships.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct User {
    name: Option<String>,
    /// The user's address, only if it is verified.
    email: Option<String>,
    is_banned: bool,
}

/// An on-disk table that holds each user's parsed row, or the reason why it cannot be read. `None` if the export has no
/// users file.
struct Users(Option<sorted::Table>);

pub(super) fn read(folder: &Path, mappings: &[RoleMapping], now: Timestamp, heap: &mut Heap) -> Result<()> {
    let mut roles = Roles::new(mappings)?;
    ORGANIZATIONS.read(folder, heap, |heap, record| {
        let Some(org) = heap.list(record.origin, record.needed_id("id"))? else { return Ok(()) };
        heap.add(org, record.origin, organization(record))
    })?;
    let mut users = Users::read(folder, now, heap)?;
    MEMBERS.read(folder, heap, |heap, record| {
        let Some((org, role)) = with_role(heap, record, &mut roles, None)? else { return Ok(()) };
        let user = match record.id("userId") {
            Ok(Some(id)) => users.find(&id)?,
            _ => Some(Ok(User::default())),
        };
        if user.is_none() {
            let note = Note::Changed("The file of users lacks this member. They arrive without a name.".into());
            heap.note(org, record.origin, &note)?;
        }
        // Before version 1.3, a member had one team.
        if !matches!(record.id("teamId"), Ok(None)) {
            heap.add(org, record.origin, place(record))?;
        }
        heap.add(
            org,
            record.origin,
            user.unwrap_or(Ok(User::default())).and_then(|user| member(record, role, user, now)),
        )
    })?;
    INVITATIONS.read(folder, heap, |heap, record| {
        let Some((org, role)) = with_role(heap, record, &mut roles, Some("member"))? else { return Ok(()) };
        heap.add(org, record.origin, invitation(record, role))
    })?;
    read_teams(folder, heap)?;
    roles.fail_if_any_is_unmapped()
}

/// Returns the row's organization and base role. If the row lacks either, it is reported and the result is `None`.
fn with_role(
    heap: &mut Heap,
    record: &Record,
    roles: &mut Roles,
    default: Option<&str>,
) -> Result<Option<(Number, OrgRole)>> {
    let Some(org) = heap.find(record.origin, record.needed_id("organizationId"))? else { return Ok(None) };
    let names = record
        .list("role")
        .map(|names| Some(names).filter(|names| !names.is_empty()).or(default.map(|name| vec![name.into()])));
    match required("role", names).map(|names| roles.highest(names)) {
        Ok(Some(role)) => return Ok(Some((org, role))),
        Ok(None) => heap.note(org, record.origin, &Note::Skipped("--role skips each of the row's roles.".into()))?,
        Err(Refusal(cause)) => heap.reject(org, record.origin, &cause)?,
    }
    Ok(None)
}

fn read_teams(folder: &Path, heap: &mut Heap) -> Result<()> {
    // For each team's id, its organization. Two organizations that share one would share its members too.
    let mut teams = HashMap::new();
    TEAMS.read(folder, heap, |heap, record| {
        let Some(org) = heap.find(record.origin, record.needed_id("organizationId"))? else { return Ok(()) };
        let Some(id) = heap.tied(record.origin, record.needed_id("id"))?.as_deref().map(comparable) else {
            return Ok(());
        };
        if let Some((other, origin)) = teams.insert(id.clone(), (org, record.origin)).filter(|&(other, _)| other != org)
        {
            let cause = "A team of another organization has this team's id. Change one of the two.";
            heap.reject(other, origin, cause).and(heap.reject(org, record.origin, cause))?;
        }
        let row =
            record.name().and_then(|name| Ok(Row::Team(TeamRow { id, name, created_at: record.time("createdAt")? })));
        heap.add(org, record.origin, row)
    })?;
    PLACES.read(folder, heap, |heap, record| {
        let Some(team) = heap.tied(record.origin, record.needed_id("teamId"))? else { return Ok(()) };
        match teams.get(&comparable(&team)) {
            Some(&(org, _)) => heap.add(org, record.origin, place(record)),
            None => heap.report.note(record.origin, None, &Note::Skipped("The row's team is not in the files.".into())),
        }
    })?;
    Ok(())
}

fn organization(record: &Record) -> Read<Row> {
    Ok(Row::Organization(Box::new(OrganizationRow {
        name: record.name()?,
        slug: record.needed_id("slug")?,
        logo_url: record.text("logo")?,
        metadata: record.json("metadata")?.map(|json| json.to_string()),
        visibility: Some(Visibility::Private),
        created_at: record.time("createdAt")?,
        updated_at: record.time("updatedAt")?,
        ..OrganizationRow::default()
    })))
}

fn member(record: &Record, role: OrgRole, User { name, email, is_banned }: User, now: Timestamp) -> Read<Row> {
    Ok(Row::Member(MemberRow {
        id: record.kept_id()?,
        user: record.user("userId")?,
        role,
        vertical_role: None,
        joined_at: record.time("createdAt")?,
        expires_at: None,
        suspended_at: is_banned.then_some(now),
        name,
        email,
    }))
}

fn place(record: &Record) -> Read<Row> {
    Ok(Row::Place(PlaceRow { user: record.user("userId")?, team: comparable(&record.needed_id("teamId")?) }))
}

fn invitation(record: &Record, role: OrgRole) -> Read<Row> {
    Ok(Row::Invitation(InvitationRow {
        id: record.kept_id()?,
        email: invited_address(record)?,
        role,
        status: invitation_status(record)?,
        token: Some(record.needed_id("id")?),
        is_guessable: true,
        invited_by: record.user("inviterId")?,
        expires_at: required("expiresAt", record.time("expiresAt"))?,
        accepted_at: None,
        created_at: record.time("createdAt")?,
    }))
}

impl Users {
    fn read(folder: &Path, now: Timestamp, heap: &mut Heap) -> Result<Self> {
        let mut sorter = Sorter::default();
        let is_there = USERS.read(folder, heap, |heap, record| {
            let Some(id) = heap.tied(record.origin, record.needed_id("id"))? else { return Ok(()) };
            let user =
                user(record, now).map_err(|Refusal(cause)| format!("{}: {cause}", heap.report.place(record.origin)));
            sorter.add(
                &[comparable(&id).as_bytes(), &[0], &record.origin.to_bytes()].concat(),
                &serde_json::to_vec(&user)?,
            )
        })?;
        Ok(Self(is_there.then(|| sorter.into_table()).transpose()?))
    }

    /// Looks up a user. Returns `None` if there is a users file and it lacks this user.
    fn find(&mut self, id: &str) -> Result<Option<Read<User>>> {
        let Some(table) = &mut self.0 else { return Ok(Some(Ok(User::default()))) };
        let mut rows = table.values(&[comparable(id).as_bytes(), &[0]].concat())?;
        rows.dedup();
        Ok(match &rows[..] {
            [] => None,
            [row] => {
                let user: Result<User, String> = serde_json::from_slice(row)?;
                Some(user.map_err(|cause| Refusal(format!("The member's user cannot be read, at {cause}"))))
            }
            _ => Some(Err(Refusal("The file of users has different rows for this member. Remove all but one.".into()))),
        })
    }
}

fn user(record: &Record, now: Timestamp) -> Read<User> {
    let is_verified = record.flag("emailVerified")? == Some(true);
    let is_banned = record.flag("banned")? == Some(true) && record.time("banExpires")?.is_none_or(|end| end > now);
    Ok(User { name: record.text("name")?, email: record.text("email")?.filter(|_| is_verified), is_banned })
}
