use serde::{Deserialize, Serialize};

use crate::{
    Email, Patch, Result,
    text::{self, patch},
};

const MAX_COMPANY_NAME: usize = 200;
const MAX_TAX_ID: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub billing: Billing,
    pub notifications: Notifications,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Billing {
    pub email: Option<Email>,
    pub company_name: Option<String>,
    pub tax_id: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Notifications {
    pub email: bool,
    pub sms: bool,
    pub phone: Option<String>,
}

impl Default for Notifications {
    fn default() -> Self {
        Self { email: true, sms: false, phone: None }
    }
}

/// An edit of an organization's settings. Clearing a group of settings or an on/off setting resets it to its default.
#[derive(Debug, Default)]
pub struct SettingsPatch {
    pub billing: Patch<BillingPatch>,
    pub notifications: Patch<NotificationsPatch>,
}

#[derive(Debug, Default)]
pub struct BillingPatch {
    pub email: Patch<String>,
    pub company_name: Patch<String>,
    pub tax_id: Patch<String>,
}

#[derive(Debug, Default)]
pub struct NotificationsPatch {
    pub email: Patch<bool>,
    pub sms: Patch<bool>,
    pub phone: Patch<String>,
}

/// Applies a [`Patch`] to a group of fields.
pub(super) fn patch_group<T: Default, P>(
    group: &mut T,
    patch: &Patch<P>,
    apply: impl FnOnce(&P, &mut T) -> Result<()>,
) -> Result<()> {
    match patch {
        Some(Some(patch)) => apply(patch, group)?,
        Some(None) => *group = T::default(),
        None => {}
    }
    Ok(())
}

fn unless_blank<T>(text: &str, parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
    (!text::is_blank(text)).then(|| parse(text)).transpose()
}

impl SettingsPatch {
    pub(super) fn apply(&self, settings: &mut Settings) -> Result<()> {
        patch_group(&mut settings.billing, &self.billing, BillingPatch::apply)?;
        patch_group(&mut settings.notifications, &self.notifications, NotificationsPatch::apply)
    }
}

impl BillingPatch {
    fn apply(&self, billing: &mut Billing) -> Result<()> {
        patch(&mut billing.email, &self.email, |text| unless_blank(text, |text| Email::parse("email", text)))?;
        patch(&mut billing.company_name, &self.company_name, |text| text::line("companyName", text, MAX_COMPANY_NAME))?;
        patch(&mut billing.tax_id, &self.tax_id, |text| text::line("taxId", text, MAX_TAX_ID))
    }
}

impl NotificationsPatch {
    fn apply(&self, notifications: &mut Notifications) -> Result<()> {
        let default = Notifications::default();
        notifications.email = self.email.map_or(notifications.email, |on| on.unwrap_or(default.email));
        notifications.sms = self.sms.map_or(notifications.sms, |on| on.unwrap_or(default.sms));
        patch(&mut notifications.phone, &self.phone, |text| unless_blank(text, text::phone))
    }
}
