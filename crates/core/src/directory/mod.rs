//! A company's directory: its connection, and reading its records. What changes members is in `cascade`.

mod connection;
mod overview;
mod search;

use std::collections::BTreeSet;

use bson::{Document, RawDocumentBuf, doc};
use orgs_model::{
    DirectoryId, DirectoryUserId, Error, Result,
    directory::{DIRECTORY, GroupMember},
    organization::Organization,
};
use orgs_tenant::{Query, Scope};

pub(crate) use connection::end_token_of;
pub use orgs_model::directory::{
    Condition, Directory, DirectoryGroup, DirectoryLink, DirectoryUser, EmailEntry, Field, GroupAttributes, Mapping,
    Operator, PersonName, Refusal, Suspension, UserAttributes,
};
pub use orgs_tenant::DirectoryAccess;
pub use overview::Attention;
pub use search::{Found, Window};

pub(crate) const USER: &str = "directory user";
pub(crate) const GROUP: &str = "directory group";

pub(crate) fn connected(org: &Organization) -> Result<DirectoryId> {
    org.directory_id.ok_or(Error::NotFound("directory"))
}

/// A query of one directory's records. Those of an earlier one may still wait to be deleted.
pub(crate) fn records(directory: DirectoryId, mut filter: Document) -> Query {
    filter.insert(DIRECTORY, directory);
    filter.into()
}

/// Those that any of these users is in.
pub(crate) async fn groups_of(scope: &Scope, users: &[DirectoryUser]) -> Result<Vec<DirectoryGroup>> {
    let ids: BTreeSet<_> = users.iter().flat_map(|user| &user.group_ids).collect();
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    scope.find(Query::from(doc! { "_id": { "$in": Vec::from_iter(ids) } }).using("_id_")).await
}

/// A group's users, in the order of their ids: all, or those `among` some.
pub(crate) async fn users_in(
    scope: &Scope,
    group: &DirectoryGroup,
    among: Option<Vec<&DirectoryUserId>>,
) -> Result<Vec<DirectoryUserId>> {
    let mut filter = doc! { "groupId": group.id };
    filter.extend(among.map(|ids| doc! { "recordId": { "$in": ids } }).unwrap_or_default());
    let query = records(group.directory_id, filter).using("by_directory").only(doc! { "recordId": 1, "_id": 0 });
    let found: Vec<RawDocumentBuf> = scope.find_parts::<GroupMember, _>(query).await?;
    found.iter().map(|one| Ok(one.get_object_id("recordId")?.into())).collect()
}
