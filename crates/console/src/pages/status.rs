//! The organization's standing with the platform, and giving it an owner. Both are for staff.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Caller, Condition, Error, Reason, Result,
    organization::{Organization, OrganizationStatus, StatusPatch},
};

use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

#[derive(Template)]
#[template(path = "status.html")]
struct Status<'a> {
    layout: Layout<'a>,
    form: Fields,
    statuses: Vec<Choice>,
    /// The form that assigns an owner. `None` unless the operator has turned on `ORGS_STAFF_RESCUE`.
    rescue: Option<Fields>,
}

fn choice(status: OrganizationStatus, current: OrganizationStatus) -> Choice {
    let (effect, is_grave) = match status {
        OrganizationStatus::Enabled => ("It works as usual.", false),
        OrganizationStatus::UnderReview => ("It works as usual while staff look at it.", false),
        OrganizationStatus::Pending => ("Members may set it up. Other services allow them nothing.", true),
        OrganizationStatus::Suspended => {
            ("Members may only read and leave, other services allow them nothing, and webhooks wait.", true)
        }
    };
    Choice::new(status, view::humanize(status))
        .hint(effect)
        .asking((is_grave && status != current).then(|| effect.into()))
}

fn values(org: &Organization, staff: &Caller) -> Form {
    Form::default().with("status", [org.status]).with("notice", org.status_notice_for(staff, None))
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    if !request.caller.is_staff() {
        return Err(Error::forbidden(Reason::StaffRequired));
    }
    request.render(&Status {
        layout: request.layout("Status").await?,
        form: request.editing("status", &values(&request.org, &request.caller)),
        rescue: request.orgs.allows_staff_rescue().then(|| request.fields("assign-owner", Form::default())),
        statuses: OrganizationStatus::ALL.iter().map(|&status| choice(status, request.org.status)).collect(),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let form = &request.form;
    if form.action() == "assign-owner" {
        request.orgs.assign_owner(&request.caller, request.org.id, form.get("userId"), form.get("reason")).await?;
        return Ok(Notice::OwnerAssigned.at(&request.path));
    }
    if form.action() != "status" {
        return Err(Form::unknown_action());
    }
    let (orgs, edits) = (&request.orgs, form.edits(&values(&request.org, &request.caller)));
    let patch = StatusPatch {
        status: edits.choice("status")?,
        reason: form.filled("reason").map(String::from),
        notice: edits.patch("notice").flatten(),
    };
    let (sent, staff) = (form.clone(), request.caller.clone());
    let check = move |org: &Organization| {
        let current = values(org, &staff);
        sent.check_uncontested(&current)?;
        let differs = |name| edits.has(name) && edits.filled(name) != current.filled(name);
        if sent.filled("reason").is_some() && !differs("status") && !differs("notice") {
            let message = format!("reason is recorded only with a change, and the status is {} already.", org.status);
            return Err(Error::bad_input("reason", message));
        }
        Ok(())
    };
    orgs.provided(Condition::on_organization(check), orgs.set_status(&request.caller, request.org.id, &patch)).await?;
    Ok(Notice::Saved.at(&request.path))
}
