use async_graphql::{Context, Object};
use orgs_core::Result;

use crate::request_state::request_context;

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "SmsMutations")]
impl Mutations {
    /// Sends a test SMS of up to 160 characters to an E.164 number, through the alerts service. Each user can send 5 an
    /// hour, and all users together 100 an hour.
    async fn send_test_sms(&self, ctx: &Context<'_>, phone: String, message: String) -> Result<bool> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.send_test_sms(caller, &phone, &message).await.map(|()| true)
    }
}
