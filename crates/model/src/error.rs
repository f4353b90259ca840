use crate::{OrgRole, Permission};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation was refused or failed. Every message but `Internal`'s is written for the client.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("Sign in to do this.")]
    Unauthenticated,
    #[error("Insufficient permissions")]
    Forbidden { permission: Option<Permission>, reason: Option<Reason> },
    #[error("No such {0} was found. Check that you named the right one.")]
    NotFound(&'static str),
    #[error("{message}")]
    BadInput { field: &'static str, message: String },
    #[error("{message}")]
    Conflict { reason: Reason, message: String },
    #[error("{message}")]
    LimitExceeded { limit: u64, message: String },
    #[error("This needs the {0} service, which this deployment is not linked to. Ask its operator.")]
    NotConfigured(&'static str),
    /// A feature is switched off. The value names the setting that would switch it on.
    #[error("This deployment has not switched this on. Its operator can, with {0}.")]
    SwitchedOff(&'static str),
    /// A dependency did not answer. The message suits a request that only reads: for a change, use
    /// [`Self::message_after_change`].
    #[error("{0} did not answer in time. Try again shortly.")]
    Unavailable(Dependency),
    /// The request was turned away before it changed anything. The text says what is full.
    #[error("{0} Nothing was done: try again in a second.")]
    Overloaded(String),
    /// A bug. The text is for the log alone.
    #[error("Something went wrong on our side. Try again, and quote the request id if it keeps happening.")]
    Internal(String),
}

/// Something that a request needed and got no answer from. Converted to `&str`, it is a label for metrics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Dependency {
    Database,
    /// The request as a whole ran out of time.
    Deadline,
    Dns,
    Payments,
    Alerts,
    Nodes,
    Malets,
    IdentityProvider,
    /// Erasures kept editing the log while it was read.
    AuditLog,
}

impl std::fmt::Display for Dependency {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Database => "The database",
            Self::Deadline => "The service",
            Self::Dns => "DNS",
            Self::Payments => "The payments service",
            Self::Alerts => "The alerts service",
            Self::Nodes => "The nodes service",
            Self::Malets => "The Malets service",
            Self::IdentityProvider => "The identity provider",
            Self::AuditLog => "The audit log",
        })
    }
}

/// The cause of a CONFLICT, or of a FORBIDDEN that no permission would lift.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Reason {
    ActiveSubscription,
    AlreadyApplied,
    AlreadyInvited,
    AlreadyMember,
    ApiKeyExpired,
    ApiKeyRevoked,
    CategoryInUse,
    DirectoryManaged,
    DomainNotVerified,
    DomainTaken,
    EmailMismatch,
    ErasureRunning,
    ExportOvertaken,
    HasMembers,
    IdempotencyKeyReused,
    InvitationDeclined,
    InvitationExpired,
    InvitationRevoked,
    InvitationUsed,
    LastOwner,
    MaletOwnedElsewhere,
    MemberSuspended,
    MembershipExpires,
    NameTaken,
    OrgSuspended,
    OwnerRequired,
    OwnsMalets,
    PersonRequired,
    RoleNotEligible,
    SlugTaken,
    StaffRequired,
    SubscriptionInactive,
    UpgradeRequired,
}

impl Error {
    /// The `extensions.code` that clients see.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Unauthenticated => "UNAUTHENTICATED",
            Self::Forbidden { .. } => "FORBIDDEN",
            Self::NotFound(_) => "NOT_FOUND",
            Self::BadInput { .. } => "BAD_USER_INPUT",
            Self::Conflict { .. } => "CONFLICT",
            Self::LimitExceeded { .. } => "LIMIT_EXCEEDED",
            Self::NotConfigured(_) | Self::SwitchedOff(_) => "NOT_CONFIGURED",
            Self::Unavailable(_) | Self::Overloaded(_) => "UNAVAILABLE",
            Self::Internal(_) => "INTERNAL_SERVER_ERROR",
        }
    }

    /// The error's message for a client that asked for a change. It says whether the change may have been made despite the
    /// error.
    pub fn message_after_change(&self) -> String {
        let Self::Unavailable(dependency) = self else { return self.to_string() };
        let outcome = match dependency {
            Dependency::Database | Dependency::Deadline => {
                "A change may or may not have been made: read again before you retry."
            }
            Dependency::Alerts => "The message may or may not have been sent.",
            // The others are asked before a change begins.
            _ => "Nothing was changed: try again shortly.",
        };
        format!("{dependency} did not answer in time. {outcome}")
    }

    pub fn reason(&self) -> Option<Reason> {
        match self {
            Self::Forbidden { reason, .. } => *reason,
            Self::Conflict { reason, .. } => Some(*reason),
            _ => None,
        }
    }

    /// Advice on what to do about a FORBIDDEN error, whose own message is always the same. Returns `None` for other errors.
    pub fn hint(&self) -> Option<String> {
        let Self::Forbidden { permission, reason } = self else { return None };
        Some(match (reason, permission) {
            (Some(Reason::DirectoryManaged), _) => "The company's directory has you as inactive. Ask its admin.".into(),
            (Some(Reason::EmailMismatch), _) => "Sign in with the address that the invitation was sent to.".into(),
            (Some(Reason::MembershipExpires), _) => "Ask someone whose own access does not end to do this.".into(),
            (Some(Reason::MemberSuspended), _) => "Your membership is suspended. Ask a manager to reinstate it.".into(),
            (Some(Reason::OrgSuspended), _) => "The organization is suspended. Contact the platform's staff.".into(),
            (Some(Reason::OwnerRequired), _) => "Ask an owner to do this.".into(),
            (Some(Reason::PersonRequired), _) => "No API key can do this. Ask a person who has the right.".into(),
            (Some(Reason::StaffRequired), _) => "Ask the platform's staff to do this.".into(),
            (Some(Reason::UpgradeRequired), _) => "Upgrade to a paid plan to create an organization.".into(),
            (_, Some(permission)) if !OrgRole::Admin.holds(*permission) => {
                format!("Only an owner has {permission}. Ask one to do this.")
            }
            (_, Some(permission)) => format!("Ask an owner or admin of the organization for {permission}."),
            (_, None) => "Only members can do this. Check the organization, or ask for an invitation.".into(),
        })
    }

    pub fn bad_input(field: &'static str, message: impl Into<String>) -> Self {
        Self::BadInput { field, message: message.into() }
    }

    pub fn limit(limit: impl TryInto<u64>, message: impl Into<String>) -> Self {
        Self::LimitExceeded { limit: limit.try_into().unwrap_or(u64::MAX), message: message.into() }
    }

    pub fn internal(cause: impl std::fmt::Display) -> Self {
        Self::Internal(cause.to_string())
    }

    pub fn overloaded(cause: impl std::fmt::Display) -> Self {
        Self::Overloaded(cause.to_string())
    }

    pub fn conflict(reason: Reason, message: impl Into<String>) -> Self {
        Self::Conflict { reason, message: message.into() }
    }

    pub fn forbidden(reason: Reason) -> Self {
        Self::Forbidden { permission: None, reason: Some(reason) }
    }

    /// Whether the request was refused by a rule, as opposed to failing because of an outage, overload or a bug.
    pub fn is_refusal(&self) -> bool {
        !matches!(self, Self::Unavailable(_) | Self::Overloaded(_) | Self::Internal(_))
    }

    /// The text for the log.
    pub fn detail(&self) -> String {
        match self {
            Self::Internal(detail) | Self::Overloaded(detail) => detail.clone(),
            Self::Unavailable(dependency) => format!("{dependency} did not answer in time."),
            other => other.to_string(),
        }
    }
}

impl From<bson::error::Error> for Error {
    fn from(error: bson::error::Error) -> Self {
        Self::internal(error)
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::internal(error)
    }
}
