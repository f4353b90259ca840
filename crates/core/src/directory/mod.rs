//! A company's directory: connecting it, and reading its records. The operations that change members are in `cascade`.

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

/// Builds a query that is limited to one directory's records, because the records of a disconnected directory may still
/// be awaiting deletion.
pub(crate) fn records(directory: DirectoryId, mut filter: Document) -> Query {
    filter.insert(DIRECTORY, directory);
    filter.into()
}

/// Loads the groups that any of these users belongs to.
pub(crate) async fn groups_of(scope: &Scope, users: &[DirectoryUser]) -> Result<Vec<DirectoryGroup>> {
    let ids: BTreeSet<_> = users.iter().flat_map(|user| &user.group_ids).collect();
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    scope.find(Query::from(doc! { "_id": { "$in": Vec::from_iter(ids) } }).using("_id_")).await
}

/// Lists the ids of a group's users, in order. If `among` is given, only those ids are considered.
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
