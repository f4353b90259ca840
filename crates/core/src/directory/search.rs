//! The queries with which a directory reads its own records.

use std::collections::HashMap;

use bson::doc;
use orgs_model::{
    DirectoryGroupId, DirectoryUserId, Error, Result,
    directory::{Condition, DirectoryGroup, DirectoryUser, Field},
    document::Stored,
};
use orgs_tenant::{DirectoryAccess, boxed};

use super::{GROUP, USER, records};
use crate::Orgs;

/// An offset and a limit within a list that is sorted by creation.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub skip: u64,
    pub count: u32,
}

pub struct Found<T> {
    pub items: Vec<T>,
    /// The number of matches in the whole list, not only in this window.
    pub total: u64,
}

impl Orgs {
    #[boxed]
    pub async fn directory_user(&self, access: &DirectoryAccess, id: DirectoryUserId) -> Result<DirectoryUser> {
        let query = records(access.directory().id, doc! { "_id": id }).using("_id_");
        access.scope().first(query).await?.ok_or(Error::NotFound(USER))
    }

    #[boxed]
    pub async fn directory_group(&self, access: &DirectoryAccess, id: DirectoryGroupId) -> Result<DirectoryGroup> {
        let query = records(access.directory().id, doc! { "_id": id }).using("_id_");
        access.scope().first(query).await?.ok_or(Error::NotFound(GROUP))
    }

    #[boxed]
    pub async fn find_directory_users(
        &self,
        access: &DirectoryAccess,
        condition: &Condition,
        window: Window,
    ) -> Result<Found<DirectoryUser>> {
        find(access, condition.filter(&[]), condition.index(Field::UserName), window).await
    }

    #[boxed]
    pub async fn find_directory_groups(
        &self,
        access: &DirectoryAccess,
        condition: &Condition,
        window: Window,
    ) -> Result<Found<DirectoryGroup>> {
        let named = condition.members();
        let members = match named.is_empty() {
            true => Vec::new(),
            false => {
                access
                    .scope()
                    .find(records(access.directory().id, doc! { "_id": { "$in": named } }).using("_id_"))
                    .await?
            }
        };
        find(access, condition.filter(&members), condition.index(Field::DisplayName), window).await
    }

    #[boxed]
    pub async fn directory_group_members(
        &self,
        access: &DirectoryAccess,
        group: &DirectoryGroup,
    ) -> Result<Vec<DirectoryUserId>> {
        super::users_in(access.scope(), group, None).await
    }

    /// Returns the display names of the groups that these users belong to.
    #[boxed]
    pub async fn directory_group_names(
        &self,
        access: &DirectoryAccess,
        users: &[DirectoryUser],
    ) -> Result<HashMap<DirectoryGroupId, String>> {
        let groups = super::groups_of(access.scope(), users).await?;
        Ok(groups.into_iter().map(|group| (group.id, group.attributes.display_name)).collect())
    }
}

async fn find<T: Stored>(
    access: &DirectoryAccess,
    filter: bson::Document,
    index: Option<&str>,
    Window { skip, count }: Window,
) -> Result<Found<T>> {
    let all = records(access.directory().id, filter).using(index.unwrap_or("by_directory"));
    // A name finds one at most, which needs no sorting. To MongoDB, a limit of 0 is none.
    let order = if index == Some("by_name") {
        doc! {}
    } else {
        doc! { "_id": 1 }
    };
    let items = match count {
        0 => Vec::new(),
        _ => access.scope().find(all.clone().sort(order).skip(skip).limit(count)).await?,
    };
    let has_reached_the_end = items.len() < count as usize && (skip == 0 || !items.is_empty());
    let total = if has_reached_the_end { skip + items.len() as u64 } else { access.scope().count::<T>(all).await? };
    Ok(Found { items, total })
}
