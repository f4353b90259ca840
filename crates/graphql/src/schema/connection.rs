//! Relay connections.

use async_graphql::{Context, Object, SimpleObject};
use orgs_core::{Error, Page, PageRequest, Result};

use super::{
    audit::OrgAuditEvent,
    delivery::WebhookDelivery,
    invitation::Invitation,
    list::{List, list},
    malet::Malet,
    membership::Membership,
    organization::Organization,
    recovery::DeletedOrganization,
};
use crate::request_state::{load, request_context};

/// The most entries that a page can have.
pub(super) const PAGE: i64 = 500;
const MAX_CURSOR: usize = 512;

pub(super) fn page_request(first: Option<i32>, after: Option<String>) -> Result<PageRequest> {
    // Refused at once, since a nested field would hold a copy for each of its parents.
    if after.as_ref().is_some_and(|cursor| cursor.len() > MAX_CURSOR) {
        return Err(Error::bad_input("after", "after is too long for a cursor. Pass one that this list returned."));
    }
    Ok(PageRequest { first, after })
}

/// A page's position in its list, with the cursors for paging.
#[derive(SimpleObject)]
#[graphql(shareable)]
struct PageInfo<'a> {
    /// Whether entries follow this page.
    has_next_page: bool,
    /// Whether this page was asked for with `after`.
    has_previous_page: bool,
    /// The cursor of the page's first entry.
    start_cursor: Option<&'a str>,
    /// The cursor of the page's last entry. Pass it as `after` to get the next page.
    end_cursor: Option<&'a str>,
}

macro_rules! connections {
    ($($connection:ident, $edge:ident, $node:ident;)*) => {$(
        pub(super) struct $connection(pub(super) Page<$node>);

        /// An entry of a paged list.
        #[derive(SimpleObject)]
        struct $edge<'a> {
            /// The entry's cursor. Pass it as `after` to get the entries that follow this one.
            cursor: &'a str,
            /// The entry.
            node: &'a $node,
        }

        /// A page of a list.
        #[Object]
        impl $connection {
            /// The page's entries, each with its cursor.
            async fn edges(&self) -> List<$edge<'_>> {
                list(&self.0.edges, |(cursor, node)| $edge { cursor, node })
            }

            /// The page's entries.
            async fn nodes(&self) -> List<&$node> {
                list(&self.0.edges, |(_, node)| node)
            }

            /// This page's position in the list, with the cursors for paging.
            async fn page_info(&self) -> PageInfo<'_> {
                PageInfo::of(&self.0)
            }

            /// How many entries the whole list has. They are counted only if this field is selected.
            async fn total_count(&self, ctx: &Context<'_>) -> Result<u64> {
                load(ctx, PAGE, request_context(ctx)?.0.total(&self.0.total)).await
            }
        }
    )*};
}

impl<'a> PageInfo<'a> {
    fn of<T>(page: &'a Page<T>) -> Self {
        Self {
            has_next_page: page.has_next,
            has_previous_page: page.has_previous,
            start_cursor: page.edges.first().map(|(cursor, _)| cursor.as_str()),
            end_cursor: page.edges.last().map(|(cursor, _)| cursor.as_str()),
        }
    }
}

connections! {
    OrganizationConnection, OrganizationEdge, Organization;
    DeletedOrganizationConnection, DeletedOrganizationEdge, DeletedOrganization;
    MembershipConnection, MembershipEdge, Membership;
    InvitationConnection, InvitationEdge, Invitation;
    OrgAuditEventConnection, OrgAuditEventEdge, OrgAuditEvent;
    OwnedMaletConnection, OwnedMaletEdge, Malet;
    WebhookDeliveryConnection, WebhookDeliveryEdge, WebhookDelivery;
}
