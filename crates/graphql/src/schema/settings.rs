use async_graphql::{InputObject, MaybeUndefined, SimpleObject};
use orgs_core::organization::{BillingPatch, NotificationsPatch, Settings, SettingsPatch};

use super::scalars::patch;

/// What only those with MANAGE_SETTINGS see.
#[derive(SimpleObject)]
pub(super) struct OrgSettings {
    /// For invoices.
    billing: OrgBillingSettings,
    /// How the platform reaches the organization.
    notifications: OrgNotificationSettings,
}

/// Details for invoices.
#[derive(SimpleObject)]
struct OrgBillingSettings {
    /// Where invoices go.
    email: Option<String>,
    /// The legal name.
    company_name: Option<String>,
    /// A VAT number or the like.
    tax_id: Option<String>,
}

/// How the platform reaches an organization.
#[derive(SimpleObject)]
struct OrgNotificationSettings {
    /// By e-mail; on by default.
    email: bool,
    /// By SMS; off by default.
    sms: bool,
    /// An E.164 number.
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

/// A field left out stays as it is; null puts it back to its default.
#[derive(InputObject)]
pub(super) struct OrgSettingsInput {
    /// For invoices.
    billing: MaybeUndefined<OrgBillingSettingsInput>,
    /// How the platform reaches the organization.
    notifications: MaybeUndefined<OrgNotificationSettingsInput>,
}

/// A field left out stays as it is; null clears it.
#[derive(InputObject)]
struct OrgBillingSettingsInput {
    /// An e-mail address.
    email: MaybeUndefined<String>,
    /// At most 200 characters.
    company_name: MaybeUndefined<String>,
    /// At most 64 characters.
    tax_id: MaybeUndefined<String>,
}

/// A field left out stays as it is; null puts it back to its default.
#[derive(InputObject)]
struct OrgNotificationSettingsInput {
    /// By e-mail.
    email: MaybeUndefined<bool>,
    /// By SMS.
    sms: MaybeUndefined<bool>,
    /// An E.164 number, such as +14155550123.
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
