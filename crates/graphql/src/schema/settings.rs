use async_graphql::{InputObject, MaybeUndefined, SimpleObject};
use orgs_core::organization::{BillingPatch, NotificationsPatch, Settings, SettingsPatch};

use super::scalars::patch;

/// An organization's billing and notification settings, which only holders of MANAGE_SETTINGS can see.
#[derive(SimpleObject)]
pub(super) struct OrgSettings {
    /// The organization's details for invoices.
    billing: OrgBillingSettings,
    /// How the platform reaches the organization.
    notifications: OrgNotificationSettings,
}

/// Details for invoices.
#[derive(SimpleObject)]
struct OrgBillingSettings {
    /// The e-mail address to which invoices go.
    email: Option<String>,
    /// The company's legal name.
    company_name: Option<String>,
    /// The company's VAT number or other tax id.
    tax_id: Option<String>,
}

/// How the platform reaches an organization.
#[derive(SimpleObject)]
struct OrgNotificationSettings {
    /// Whether the organization is notified by e-mail. This is on by default.
    email: bool,
    /// Whether the organization is notified by SMS. This is off by default.
    sms: bool,
    /// The phone number for notifications, in E.164 format.
    phone: Option<String>,
}

impl From<Settings> for OrgSettings {
    fn from(Settings { billing, notifications }: Settings) -> Self {
        Self {
            billing: OrgBillingSettings {
                email: billing.email.map(|email| email.to_string()),
                company_name: billing.company_name,
                tax_id: billing.tax_id,
            },
            notifications: OrgNotificationSettings {
                email: notifications.email,
                sms: notifications.sms,
                phone: notifications.phone,
            },
        }
    }
}

/// Changes to an organization's settings. A field that is left out stays as it is, and null resets it to its default.
#[derive(InputObject)]
pub(super) struct OrgSettingsInput {
    /// Changes to the organization's details for invoices.
    billing: MaybeUndefined<OrgBillingSettingsInput>,
    /// Changes to how the platform reaches the organization.
    notifications: MaybeUndefined<OrgNotificationSettingsInput>,
}

/// Changes to the details for invoices. A field that is left out stays as it is, and null clears it.
#[derive(InputObject)]
struct OrgBillingSettingsInput {
    /// The e-mail address to which invoices go.
    email: MaybeUndefined<String>,
    /// The company's legal name, of at most 200 characters.
    company_name: MaybeUndefined<String>,
    /// The company's VAT number or other tax id, of at most 64 characters.
    tax_id: MaybeUndefined<String>,
}

/// Changes to the notification settings. A field that is left out stays as it is, and null resets it to its default.
#[derive(InputObject)]
struct OrgNotificationSettingsInput {
    /// Whether the organization is notified by e-mail.
    email: MaybeUndefined<bool>,
    /// Whether the organization is notified by SMS.
    sms: MaybeUndefined<bool>,
    /// The phone number for notifications, in E.164 format, such as +14155550123.
    phone: MaybeUndefined<String>,
}

impl From<OrgSettingsInput> for SettingsPatch {
    fn from(input: OrgSettingsInput) -> Self {
        Self { billing: patch(input.billing), notifications: patch(input.notifications) }
    }
}

impl From<OrgBillingSettingsInput> for BillingPatch {
    fn from(input: OrgBillingSettingsInput) -> Self {
        Self { email: patch(input.email), company_name: patch(input.company_name), tax_id: patch(input.tax_id) }
    }
}

impl From<OrgNotificationSettingsInput> for NotificationsPatch {
    fn from(input: OrgNotificationSettingsInput) -> Self {
        Self { email: patch(input.email), sms: patch(input.sms), phone: patch(input.phone) }
    }
}
