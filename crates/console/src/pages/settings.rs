//! The profile, billing and notifications, domains, metadata, and deletion.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Error, Permission, Result,
    access::OrgRole,
    catalog::Catalog,
    domain::Domain,
    organization::{BillingPatch, NotificationsPatch, ProfilePatch, Settings, SettingsPatch, Visibility},
};

use crate::{
    ROOT,
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

#[derive(Template)]
#[template(path = "settings.html")]
struct SettingsPage<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    profile: Fields,
    billing: Fields,
    notifications: Fields,
    metadata: Fields,
    domain: Fields,
    delete: Option<Fields>,
    domains: Vec<Arc<Domain>>,
    categories: Vec<Choice>,
    visibilities: Vec<Choice>,
}

impl SettingsPage<'_> {
    fn what_deleting_does(&self) -> String {
        match self.request.orgs.restore_window() {
            Duration::ZERO => "Its members, teams, invitations and webhooks go for good. It cannot be restored.".into(),
            window => format!(
                "Everyone loses access at once. An owner can restore it for {}, and then it goes for good.",
                view::span(window)
            ),
        }
    }
}

/// Each with how it is offered.
const JOIN_ROLES: [(Option<OrgRole>, &str); 3] = [
    (None, "Need an invitation"),
    (Some(OrgRole::Viewer), "May join as viewers"),
    (Some(OrgRole::Member), "May join as members"),
];

/// Suggestions only: a category is free text.
pub(super) fn categories(catalog: &Catalog) -> Vec<Choice> {
    let is_offered = |name: &str| catalog.vertical_roles.get(name).is_some_and(|entry| entry.deprecated.is_none());
    let offered = catalog.all_vertical_roles().iter().filter(|role| is_offered(&role.name));
    let known: BTreeSet<_> = offered.map(|role| &role.category).collect();
    known.into_iter().map(|category| Choice::new(category, category)).collect()
}

pub(super) fn visibilities() -> Vec<Choice> {
    vec![
        Choice::new(Visibility::Public, "Public").hint("Anyone can find it and read its profile."),
        Choice::new(Visibility::Private, "Private").hint("It looks absent to all but its members."),
    ]
}

pub(super) fn profile(form: &Form) -> Result<ProfilePatch> {
    Ok(ProfilePatch {
        name: form.patch("name"),
        description: form.patch("description"),
        tagline: form.patch("tagline"),
        category: form.patch("category"),
        logo_url: form.patch("logoUrl"),
        metadata: form.patch("metadata"),
        visibility: form.choice("visibility")?.map(Some),
        ..Default::default()
    })
}

/// What the profile, billing, notification and metadata forms hold.
async fn values(request: &OrgRequest) -> Result<[Form; 4]> {
    let (org, settings) = (&request.org, request.orgs.settings(&request.caller, &request.org).await?);
    let Settings { billing, notifications } =
        settings.ok_or(Error::Forbidden { permission: Some(Permission::ManageSettings), reason: None })?;
    let profile = Form::default()
        .with("name", [&org.name])
        .with("tagline", &org.tagline)
        .with("description", &org.description)
        .with("category", &org.category)
        .with("logoUrl", &org.logo_url)
        .with("visibility", [org.visibility]);
    let billing = Form::default()
        .with("email", billing.email)
        .with("companyName", billing.company_name)
        .with("taxId", billing.tax_id);
    let notifications = Form::default()
        .with("byEmail", notifications.email.then_some("on"))
        .with("bySms", notifications.sms.then_some("on"))
        .with("phone", notifications.phone);
    let metadata = request.orgs.metadata(&request.caller, org).await?;
    Ok([profile, billing, notifications, Form::default().with("metadata", metadata.as_deref().map(view::indented))])
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (layout, [profile, billing, notifications, metadata], domains) = tokio::try_join!(
        request.layout("Settings"),
        values(request),
        request.orgs.domains(&request.caller, &request.org)
    )?;
    request.render(&SettingsPage {
        layout,
        request,
        profile: request.editing("profile", &profile),
        billing: request.editing("billing", &billing),
        notifications: request.editing("notifications", &notifications),
        metadata: request.editing("metadata", &metadata),
        domain: request.fields("add-domain", Form::default()),
        delete: request.may(Permission::DeleteOrg).then(|| request.fields("delete", Form::default())),
        domains,
        categories: categories(request.catalog()),
        visibilities: visibilities(),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let notice = match form.action() {
        action @ ("profile" | "billing" | "notifications" | "metadata") => {
            let [of_profile, of_billing, of_notifications, of_metadata] = values(request).await?;
            let (patch, notice) = match action {
                "profile" => (profile(&form.edits(&of_profile)?)?, Notice::ProfileSaved),
                "billing" => (groups(&form.edits(&of_billing)?), Notice::BillingSaved),
                "metadata" => (profile(&form.edits(&of_metadata)?)?, Notice::MetadataSaved),
                _ => (groups(&form.edits(&of_notifications)?), Notice::NotificationsSaved),
            };
            orgs.update_organization(caller, org, &patch).await.map(|_| notice)
        }
        "add-domain" => orgs.add_domain(caller, org, form.get("host")).await.map(|_| Notice::DomainAdded),
        "verify-domain" => orgs.verify_domain(caller, org, form.get("domain")).await.map(|_| Notice::DomainVerified),
        "remove-domain" => orgs.remove_domain(caller, org, form.get("domain")).await.map(|_| Notice::DomainRemoved),
        "join-role" => orgs
            .set_domain_join_role(caller, org, form.get("domain"), form.choice("joinRole")?)
            .await
            .map(|_| Notice::JoinRoleSaved),
        "delete" => {
            orgs.delete_organization(caller, org, Some(form.get("confirmName"))).await?;
            return Ok(Notice::Dissolved.at(ROOT));
        }
        _ => Err(Form::unknown_action()),
    };
    Ok(notice?.at(&request.path))
}

/// Either form patches only its own inputs.
fn groups(form: &Form) -> ProfilePatch {
    let billing = BillingPatch {
        email: form.patch("email"),
        company_name: form.patch("companyName"),
        tax_id: form.patch("taxId"),
    };
    let notifications =
        NotificationsPatch { email: form.switch("byEmail"), sms: form.switch("bySms"), phone: form.patch("phone") };
    let settings = SettingsPatch { billing: Some(Some(billing)), notifications: Some(Some(notifications)) };
    ProfilePatch { settings: Some(Some(settings)), ..Default::default() }
}
