//! The organization's standing with the platform, and giving it an owner. Both are for staff.

use askama::Template;
use axum::response::Response;
use orgs_core::{Error, Reason, Result, organization::OrganizationStatus};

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
    /// `None` unless the operator allows a rescue.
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

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    if !request.caller.is_staff() {
        return Err(Error::forbidden(Reason::StaffRequired));
    }
    request.render(&Status {
        layout: request.layout("Status").await?,
        form: request.fields("status", Form::default().with("status", [request.org.status])),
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
    let status = form.choice("status")?.filter(|_| form.action() == "status").ok_or_else(Form::unknown_action)?;
    request.orgs.set_status(&request.caller, request.org.id, status, form.filled("reason")).await?;
    Ok(Notice::Saved.at(&request.path))
}
