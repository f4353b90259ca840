//! Reads an export of the platform's NestJS service, whose fields have the same names as those of our GraphQL types.

use std::path::Path;

use anyhow::Result;
use orgs_core::{
    MaletId, UserId,
    access::OrgRole,
    import::{EventRow, InvitationRow, MemberRow, OrganizationRow, Row, SubscriptionRow},
    invitation::InvitationStatus,
    malet::OwnerKind,
    organization::{OrganizationStatus, Visibility},
};

use super::{invitation_status, invited_address};
use crate::{
    files::Table,
    heap::{Heap, NOBODY},
    record::{Read, Record, required},
};

const ORGANIZATIONS: Table = Table {
    name: "organization",
    is_required: true,
    fields: &[
        "id",
        "name",
        "slug",
        "orgID",
        "description",
        "category",
        "settings.billing.email",
        "settings.billing.companyName",
        "settings.billing.taxId",
        "settings.notifications.email",
        "settings.notifications.sms",
        "settings.notifications.phone",
        "visibility",
        "status",
        "tagline",
        "logoUrl",
        "metadata",
        "maletsCount",
        "createdAt",
        "updatedAt",
    ],
};
const MEMBERSHIPS: Table = Table {
    name: "membership",
    is_required: true,
    fields: &[
        "id",
        "organizationId",
        "userId",
        "role",
        "verticalRole",
        "joinedAt",
        "expiresAt",
        "suspendedAt",
        "name",
        "email",
    ],
};
const INVITATIONS: Table = Table {
    name: "invitation",
    is_required: false,
    fields: &[
        "id",
        "organizationId",
        "email",
        "role",
        "status",
        "token",
        "invitedBy",
        "expiresAt",
        "acceptedAt",
        "createdAt",
    ],
};
const EVENTS: Table = Table {
    name: "org_audit_event",
    is_required: false,
    fields: &["id", "organizationId", "eventType", "actorId", "createdAt", "targetUserId", "metadata"],
};
const SUBSCRIPTIONS: Table = Table {
    name: "webhook_subscription",
    is_required: false,
    fields: &["id", "organizationId", "name", "url", "events", "isActive", "maletId", "createdAt"],
};
const MALETS: Table = Table { name: "malet", is_required: false, fields: &["id", "ownerType", "ownerId"] };

type ToRow = fn(&Record) -> Read<Row>;

pub(super) fn read(folder: &Path, heap: &mut Heap) -> Result<()> {
    ORGANIZATIONS.read(folder, heap, |heap, record| {
        let Some(org) = heap.list(record.origin, record.needed_id("id"))? else { return Ok(()) };
        heap.add(org, record.origin, organization(record))
    })?;
    let tables: [(Table, ToRow); 4] =
        [(MEMBERSHIPS, member), (INVITATIONS, invitation), (SUBSCRIPTIONS, subscription), (EVENTS, event)];
    for (table, to_row) in tables {
        table.read(folder, heap, |heap, record| {
            let Some(org) = heap.find(record.origin, record.needed_id("organizationId"))? else { return Ok(()) };
            heap.add(org, record.origin, to_row(record))
        })?;
    }
    MALETS.read(folder, heap, add_malet).map(drop)
}

fn organization(record: &Record) -> Read<Row> {
    let settings = record.group("settings")?;
    let (billing, notifications) = (settings.group("billing")?, settings.group("notifications")?);
    Ok(Row::Organization(Box::new(OrganizationRow {
        name: record.name()?,
        slug: record.needed_id("slug")?,
        reference: record.id("orgID")?,
        description: record.text("description")?,
        tagline: record.text("tagline")?,
        category: record.text("category")?,
        logo_url: record.text("logoUrl")?,
        metadata: record.json("metadata")?.map(|json| json.to_string()),
        visibility: record.choice("visibility", Visibility::ALL)?,
        status: record.choice("status", OrganizationStatus::ALL)?,
        billing_email: billing.text("email")?,
        company_name: billing.text("companyName")?,
        tax_id: billing.id("taxId")?,
        notifies_by_email: notifications.flag("email")?,
        notifies_by_sms: notifications.flag("sms")?,
        phone: notifications.id("phone")?,
        malets_count: record.count("maletsCount")?,
        created_at: record.time("createdAt")?,
        updated_at: record.time("updatedAt")?,
    })))
}

fn member(record: &Record) -> Read<Row> {
    Ok(Row::Member(MemberRow {
        id: record.kept_id()?,
        user: record.user("userId")?,
        role: required("role", record.choice("role", OrgRole::ALL))?,
        vertical_role: record.id("verticalRole")?,
        joined_at: record.time("joinedAt")?,
        expires_at: record.time("expiresAt")?,
        suspended_at: record.time("suspendedAt")?,
        name: record.text("name")?,
        email: record.text("email")?,
    }))
}

fn invitation(record: &Record) -> Read<Row> {
    let status = invitation_status(record)?;
    Ok(Row::Invitation(InvitationRow {
        id: record.kept_id()?,
        email: invited_address(record)?,
        role: required("role", record.choice("role", OrgRole::ALL))?,
        status,
        token: if status == InvitationStatus::Pending {
            Some(record.needed_id("token")?)
        } else {
            record.id("token")?
        },
        is_guessable: false,
        invited_by: UserId::exact("invitedBy", &record.needed_id("invitedBy")?)?,
        expires_at: required("expiresAt", record.time("expiresAt"))?,
        accepted_at: record.time("acceptedAt")?,
        created_at: record.time("createdAt")?,
    }))
}

fn subscription(record: &Record) -> Read<Row> {
    Ok(Row::Subscription(SubscriptionRow {
        id: record.kept_id()?,
        name: record.name()?,
        url: record.text("url")?.unwrap_or_default(),
        events: record.list("events")?,
        malet_id: record.id("maletId")?.map(|id| MaletId::exact("maletId", &id)).transpose()?,
        created_at: record.time("createdAt")?,
    }))
}

fn event(record: &Record) -> Read<Row> {
    Ok(Row::Event(EventRow {
        id: record.id("id")?,
        kind: record.needed_id("eventType")?,
        actor: UserId::exact("actorId", &record.needed_id("actorId")?)?,
        target: record.id("targetUserId")?.map(|id| UserId::exact("targetUserId", &id)).transpose()?,
        metadata: record.json_or_text("metadata")?.map(|json| json.to_string()),
        at: required("createdAt", record.time("createdAt"))?,
    }))
}

fn add_malet(heap: &mut Heap, record: &Record) -> Result<()> {
    let (origin, id) = (record.origin, record.needed_id("id").and_then(|id| Ok(MaletId::exact("id", &id)?)));
    match heap.tied(origin, required("ownerType", record.choice("ownerType", OwnerKind::ALL)))? {
        Some(OwnerKind::User) => {
            heap.add(NOBODY, origin, id.and_then(|id| Ok(Row::PersonalMalet(id, record.user("ownerId")?))))
        }
        Some(OwnerKind::Organization) => match heap.find(origin, record.needed_id("ownerId"))? {
            Some(org) => heap.add(org, origin, id.map(Row::Malet)),
            None => Ok(()),
        },
        None => Ok(()),
    }
}
