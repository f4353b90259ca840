//! Re-exports for the importer: the rules that turn rows into documents, and the loader that stores the documents.

pub use orgs_model::{
    IdSource,
    import::{
        Assembly, ClaimKind, Counts, EventRow, InvitationRow, MemberRow, Note, OrganizationRow, Part, PlaceRow, Row,
        Rules, SubscriptionRow, TeamRow, kept_id, kept_org_id,
    },
    reservation::UniqueName,
};
pub use orgs_tenant::{Holder, Loader};
