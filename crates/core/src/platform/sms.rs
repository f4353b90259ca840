use orgs_model::{Caller, Error, Result, platform_event::Service, quota::Quota, text, time::HOUR};
use orgs_tenant::boxed;
use serde::de::IgnoredAny;
use serde_json::json;

use crate::{Orgs, quota};

const MAX_MESSAGE: usize = 160;

impl Orgs {
    /// Sends a test SMS through the alerts service. A message counts against the rate limits even if that service does
    /// not answer, since it may have been sent.
    #[boxed]
    pub async fn send_test_sms(&self, caller: &Caller, phone: &str, message: &str) -> Result<()> {
        let (user, phone) = (caller.person()?, text::phone(phone)?);
        let message = text::lines("message", message, MAX_MESSAGE)?
            .ok_or_else(|| Error::bad_input("message", "message cannot be empty. Give it some text."))?;
        let alerts = self.links.to(Service::Alerts).ok_or(Error::NotConfigured("alerts"))?;
        let quotas = [
            Quota { key: format!("sms:{user}"), uses: 5, window: HOUR, unit: "test messages an hour for each user" },
            Quota { key: "sms".into(), uses: 100, window: HOUR, unit: "test messages an hour for all users together" },
        ];
        quota::spend(&self.tenants, &quotas, &|_| Ok(())).await?;

        let request = json!({ "phone": phone, "message": message, "userId": user });
        alerts.request::<IgnoredAny>("send_test_sms", &request).await.map(drop)
    }
}
