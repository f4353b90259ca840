//! The profile, billing and notifications, domains, metadata, and deletion.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Condition, Error, Permission, Result,
    access::{OrgRole, Rights},
    catalog::Catalog,
    domain::Domain,
    organization::{BillingPatch, NotificationsPatch, Organization, ProfilePatch, Settings, SettingsPatch, Visibility},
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
    /// The organization's domains, each with its form for who may join through it.
    domains: Vec<(Arc<Domain>, Fields)>,
    join_roles: Vec<Choice>,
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

fn join_roles() -> Vec<Choice> {
    vec![
        Choice::new("", "Need an invitation"),
        Choice::new(OrgRole::Viewer, "May join as viewers"),
        Choice::new(OrgRole::Member, "May join as members"),
    ]
}

fn joining(domain: &Domain) -> Form {
    Form::default().with("joinRole", domain.join_role)
}

/// The categories to suggest. They are only suggestions, since a category is free text.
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

/// The current values of the profile, billing, notification and metadata forms, in that order.
fn values(org: &Organization, reader: Option<&Rights>) -> Result<[Form; 4]> {
    let settings = reader.and_then(Rights::grants).and_then(|grants| org.settings_for(grants)).cloned();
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
    Ok([
        profile,
        billing,
        notifications,
        Form::default().with("metadata", org.metadata_for(reader).map(view::indented)),
    ])
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let [profile, billing, notifications, metadata] = values(&request.org, request.rights().as_ref())?;
    let (layout, domains) =
        tokio::try_join!(request.layout("Settings"), request.orgs.domains(&request.caller, &request.org))?;
    let with_form = |(number, domain): (usize, Arc<Domain>)| {
        let sent = Some(&request.form).filter(|sent| sent.action() == "join-role" && sent.get("domain") == domain.host);
        let form = Fields::editing("join-role", sent, &joining(&domain)).numbered(number);
        (domain, form)
    };
    request.render(&SettingsPage {
        layout,
        request,
        profile: request.editing("profile", &profile),
        billing: request.editing("billing", &billing),
        notifications: request.editing("notifications", &notifications),
        metadata: request.editing("metadata", &metadata),
        domain: request.fields("add-domain", Form::default()),
        delete: request.may(Permission::DeleteOrg).then(|| request.fields("delete", Form::default())),
        domains: domains.into_iter().enumerate().map(with_form).collect(),
        join_roles: join_roles(),
        categories: categories(request.catalog()),
        visibilities: visibilities(),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let notice = match form.action() {
        "profile" => save(request, |[own, ..]| own, profile).await.map(|()| Notice::ProfileSaved),
        "billing" => save(request, |[_, own, ..]| own, groups).await.map(|()| Notice::BillingSaved),
        "notifications" => save(request, |[.., own, _]| own, groups).await.map(|()| Notice::NotificationsSaved),
        "metadata" => save(request, |[.., own]| own, profile).await.map(|()| Notice::MetadataSaved),
        "add-domain" => orgs.add_domain(caller, org, form.get("host")).await.map(|_| Notice::DomainAdded),
        "verify-domain" => orgs.verify_domain(caller, org, form.get("domain")).await.map(|_| Notice::DomainVerified),
        "remove-domain" => orgs.remove_domain(caller, org, form.get("domain")).await.map(|_| Notice::DomainRemoved),
        "join-role" => save_joining(request).await.map(|()| Notice::JoinRoleSaved),
        "delete" => {
            orgs.delete_organization(caller, org, Some(form.get("confirmName"))).await?;
            return Ok(Notice::Dissolved.at(ROOT));
        }
        _ => Err(Form::unknown_action()),
    };
    Ok(notice?.at(&request.path))
}

/// Saves the edits in one of the four forms of `values`. `own` picks that form's current values, and `patch` turns the edits
/// into a patch.
async fn save(
    request: &OrgRequest,
    own: fn([Form; 4]) -> Form,
    patch: fn(&Form) -> Result<ProfilePatch>,
) -> Result<()> {
    let (orgs, sent, reader) = (&request.orgs, request.form.clone(), request.rights());
    let patch = patch(&sent.edits(&own(values(&request.org, reader.as_ref())?)))?;
    let uncontested =
        Condition::on_organization(move |org| sent.check_uncontested(&own(values(org, reader.as_ref())?)));
    orgs.provided(uncontested, orgs.update_organization(&request.caller, request.org.id, &patch)).await.map(drop)
}

async fn save_joining(request: &OrgRequest) -> Result<()> {
    let (orgs, form) = (&request.orgs, &request.form);
    request.require(Permission::ManageSettings)?;
    let domains = orgs.domains(&request.caller, &request.org).await?;
    let domain = domains.iter().find(|domain| domain.host == form.get("domain")).ok_or(Error::NotFound("domain"))?;
    if !form.edits(&joining(domain)).has("joinRole") {
        return Ok(());
    }
    let saving = orgs.set_domain_join_role(&request.caller, request.org.id, &domain.host, form.choice("joinRole")?);
    orgs.provided(Condition::on("domain", domain.id, form.guard(joining)), saving).await.map(drop)
}

/// The patch for the billing form or the notifications form. Each form changes only the settings that it has inputs for.
fn groups(form: &Form) -> Result<ProfilePatch> {
    let billing = BillingPatch {
        email: form.patch("email"),
        company_name: form.patch("companyName"),
        tax_id: form.patch("taxId"),
    };
    let notifications =
        NotificationsPatch { email: form.switch("byEmail"), sms: form.switch("bySms"), phone: form.patch("phone") };
    let settings = SettingsPatch { billing: Some(Some(billing)), notifications: Some(Some(notifications)) };
    Ok(ProfilePatch { settings: Some(Some(settings)), ..Default::default() })
}
