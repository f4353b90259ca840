//! The platform's catalog, and a census of the stored documents that still use names which the catalog lacks.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bson::{Document, doc};
use orgs_model::{
    OrgId, Result,
    api_key::ApiKey,
    custom_role::CustomRole,
    document::{ORG, Stored},
    membership::Membership,
    organization::Organization,
    team::Team,
    webhook::Subscription,
};
use orgs_tenant::{Inspector, Query, boxed};
use serde::Deserialize;

pub use orgs_model::catalog::{
    BUILT_IN, Catalog, Entries, Entry, Kind, Listing, Mistake, Name, PermissionId, PermissionSet, UNKNOWN, VerticalRole,
};

/// A summary of the documents that hold one name.
#[derive(Debug, Default)]
pub struct Holders {
    /// The number of holders of each type, such as "custom role".
    pub counts: BTreeMap<&'static str, u64>,
    pub organizations: BTreeSet<OrgId>,
}

impl Holders {
    fn add(&mut self, sort: &'static str, count: u64, org: OrgId) {
        *self.counts.entry(sort).or_default() += count;
        self.organizations.insert(org);
    }
}

/// Each stored name that a catalog lacks, with a summary of the documents that hold it.
pub type Census = BTreeMap<(Kind, Name), Holders>;

/// Describes where one type of document stores catalog names.
struct Place {
    sort: &'static str,
    kind: Kind,
    field: &'static str,
    /// An index that covers every document that can hold a name.
    index: &'static str,
    /// A filter for the documents that the census includes.
    among: Document,
}

/// The fields that the census reads from any holder. A holder has either `vertical_role` or `permissions`, which also
/// stands for a webhook's `events`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Holder {
    organization_id: OrgId,
    vertical_role: Option<Name>,
    #[serde(default, alias = "events")]
    permissions: Vec<Name>,
}

/// Scans all organizations for stored names that the catalog lacks. It writes nothing.
#[boxed]
pub async fn census(inspector: &Inspector, catalog: &Catalog) -> Result<Census> {
    let mut census = Census::new();
    let place = |sort, kind, field, index| Place { sort, kind, field, index, among: Document::new() };
    let members = place("member", Kind::VerticalRole, "verticalRole", "by_vertical_role");
    count::<Membership>(inspector, catalog, members, &mut census).await?;
    let roles = place("custom role", Kind::Permission, "permissions", "by_name");
    count::<CustomRole>(inspector, catalog, roles, &mut census).await?;
    count::<Team>(inspector, catalog, place("team", Kind::Permission, "permissions", "by_name"), &mut census).await?;
    let keys =
        Place { among: ApiKey::unrevoked(), ..place("API key", Kind::Permission, "permissions", "by_revocation") };
    count::<ApiKey>(inspector, catalog, keys, &mut census).await?;
    count::<Subscription>(inspector, catalog, place("webhook", Kind::Event, "events", "by_org"), &mut census).await?;
    Ok(census)
}

async fn count<T: Stored>(inspector: &Inspector, catalog: &Catalog, place: Place, census: &mut Census) -> Result<()> {
    let Place { sort, kind, field, index, mut among } = place;
    let known = catalog.entries(kind);
    let unknown = doc! { "$gt": "", "$nin": Vec::from_iter(known.iter().map(|entry| entry.name.as_str())) };
    let filter = if kind == Kind::VerticalRole {
        unknown
    } else {
        doc! { "$elemMatch": unknown }
    };
    among.insert(field, filter);
    let query = Query::from(among).using(index).only(doc! { "_id": 0, ORG: 1, field: 1 });
    let note = |holder: Holder| {
        let names = holder.vertical_role.into_iter().chain(holder.permissions);
        for name in names.filter(|name| known.get(name).is_none()) {
            census.entry((kind, name)).or_default().add(sort, 1, holder.organization_id);
        }
    };
    inspector.scan_everywhere::<T, _>(query, note).await
}

/// Finds the vertical roles that members hold in an organization whose category differs from the role's category in
/// this catalog. Such a role grants nothing. Renaming a vertical has this effect.
#[boxed]
pub async fn misplaced_roles(inspector: &Inspector, catalog: &Catalog) -> Result<BTreeMap<Name, Holders>> {
    #[derive(Deserialize)]
    struct Categorized {
        #[serde(rename = "_id")]
        id: OrgId,
        category: Option<String>,
    }

    let mut held = HashMap::<OrgId, BTreeMap<Name, u64>>::new();
    let members = Query::from(doc! { "verticalRole": { "$gt": "" } }).using("by_vertical_role");
    let note = |member: Holder| {
        if let Some(name) = member.vertical_role {
            *held.entry(member.organization_id).or_default().entry(name).or_default() += 1;
        }
    };
    inspector
        .scan_everywhere::<Membership, _>(members.only(doc! { "_id": 0, ORG: 1, "verticalRole": 1 }), note)
        .await?;

    let mut misplaced = BTreeMap::<Name, Holders>::new();
    let compare = |org: Categorized| {
        for (name, count) in held.remove(&org.id).unwrap_or_default() {
            if catalog.vertical_role(&name).is_some_and(|role| org.category.as_ref() != Some(&role.category)) {
                misplaced.entry(name).or_default().add("member", count, org.id);
            }
        }
    };
    let organizations = Query::default().using("by_category").only(doc! { "category": 1 });
    inspector.scan_everywhere::<Organization, _>(organizations, compare).await?;
    Ok(misplaced)
}
