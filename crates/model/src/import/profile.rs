//! An imported organization's own document.

use super::{Note, OrganizationRow};
use crate::{
    Error, OrgId, Result, Timestamp, UserId,
    organization::{BillingPatch, NotificationsPatch, Organization, ProfilePatch, SettingsPatch, slug},
    text,
};

/// The longest imported name. It is above the limit for new names, but still harmless on a page.
const MAX_NAME: usize = 1000;
const MAX_REFERENCE: usize = 100;

/// Parses an imported organization's id. Fails unless the id can be stored and later shown exactly as given.
pub fn kept_org_id(text: &str) -> Result<OrgId> {
    let refuse =
        |rule: &str| Err(Error::bad_input("id", format!("{rule} Give it another, here and in the other services.")));
    match text.parse::<OrgId>() {
        Err(()) => refuse("An organization's id must be 1 to 40 characters of A-Z, a-z, 0-9, _ and -."),
        Ok(_) if text.bytes().all(|c| c == b'0') => refuse("An id of all zeros stands for no organization here."),
        Ok(id) if id.to_string() != text => {
            refuse("An id of 24 hex digits cannot have capitals, because it is shown without.")
        }
        Ok(id) => Ok(id),
    }
}

/// Builds an organization's own document from its row. The organization has no members and no audit events yet.
pub(super) fn organization(
    id: OrgId,
    row: OrganizationRow,
    now: Timestamp,
    notes: &mut Vec<Note>,
) -> Result<Organization> {
    let blank = || Error::bad_input("name", "name is blank. Give it some text.");
    let name = text::line("name", &row.name.replace(['\n', '\r', '\t'], " "), MAX_NAME)?.ok_or_else(blank)?;
    if row.name.trim().contains(['\n', '\r', '\t']) {
        notes.push(Note::Changed("The name has spaces in place of its line breaks and tabs.".into()));
    }
    let mut org = Organization::new(id, &UserId::nobody(), name, row.created_at.unwrap_or(now));
    org.slug = slug::imported(&row.slug)?;
    if let Some(reference) = row.reference {
        if text::line("orgID", &reference, MAX_REFERENCE)?.as_ref() != Some(&reference) {
            return Err(Error::bad_input("orgID", "orgID has invisible characters in it. Remove them."));
        }
        org.reference = reference;
    }
    org.status = row.status.unwrap_or(org.status);
    org.updated_at = row.updated_at.unwrap_or(org.created_at);
    // Old events may be older than the organization says that it is.
    org.audited_at = Timestamp::from_millis(i64::MIN);

    let billing =
        BillingPatch { company_name: Some(row.company_name), tax_id: Some(row.tax_id), ..BillingPatch::default() };
    let notifications = NotificationsPatch {
        email: Some(row.notifies_by_email),
        sms: Some(row.notifies_by_sms),
        ..NotificationsPatch::default()
    };
    let profile = ProfilePatch {
        description: Some(row.description),
        tagline: Some(row.tagline),
        category: Some(row.category),
        metadata: Some(row.metadata),
        visibility: row.visibility.map(Some),
        ..settings(billing, notifications)
    };
    profile.apply(&mut org)?;

    // Many systems check none of these, and keep the logo's picture itself. That is no reason to keep a whole organization out.
    let (address, phone) = (
        BillingPatch { email: Some(row.billing_email), ..BillingPatch::default() },
        NotificationsPatch { phone: Some(row.phone), ..NotificationsPatch::default() },
    );
    for (what, patch) in [
        ("logo", ProfilePatch { logo_url: Some(row.logo_url), ..ProfilePatch::default() }),
        ("billing address", settings(address, NotificationsPatch::default())),
        ("phone number", settings(BillingPatch::default(), phone)),
    ] {
        if let Err(refusal) = patch.apply(&mut org) {
            notes.push(Note::Skipped(format!("The {what} is left out. {refusal} Set another after the import.")));
        }
    }
    Ok(org)
}

fn settings(billing: BillingPatch, notifications: NotificationsPatch) -> ProfilePatch {
    let settings = SettingsPatch { billing: Some(Some(billing)), notifications: Some(Some(notifications)) };
    ProfilePatch { settings: Some(Some(settings)), ..ProfilePatch::default() }
}
