//! The subject, resource and action searches. Each leaves one part of a check open, and lists the values for which the
//! check would allow access.

use orgs_core::{Result, access::Found, boxed};
use serde::{Deserialize, Serialize};

use crate::{
    DecisionPoint,
    failure::Failure,
    page::{PageAsked, Pager},
    request::{Action, Object, Resource, ResourceType, Sought, Subject, USER, Unused, parse},
};

/// The body of a search request. `A` is the type of the action, which a search for actions ignores.
#[derive(Deserialize)]
struct Search<SubjectId, A, ResourceId> {
    subject: Object<Subject<SubjectId>>,
    action: A,
    resource: Object<Resource<ResourceId>>,
    page: Option<Object<PageAsked>>,
    #[serde(rename = "context")]
    _context: Unused,
}

#[derive(Default, Serialize)]
pub struct Results {
    page: PageGiven,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Failure>,
    results: Vec<Entity>,
}

#[derive(Default, Serialize)]
struct PageGiven {
    next_token: String,
    count: usize,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Entity {
    Identified {
        #[serde(rename = "type")]
        kind: &'static str,
        id: String,
    },
    Action {
        name: String,
    },
}

impl DecisionPoint<'_> {
    #[boxed]
    pub async fn search_subjects(&self, body: &[u8]) -> Result<Results> {
        let search: Search<Sought, Object<Action>, String> = parse("The body", body)?;
        let pager = search.pager(["", &search.action.name, &search.resource.id])?;
        match (search.subject.check_type(), search.action.permission(self.orgs.catalog()), search.resource.place()) {
            (Err(unknown), ..) | (_, Err(unknown), _) | (.., Err(unknown)) => Ok(Results::failed(unknown)),
            (Ok(()), Ok(wanted), Ok(Some(place))) => {
                let found = self.orgs.search_users(self.system, wanted, &place, &pager.paging).await?;
                Results::of(found, pager, |id| Entity::Identified { kind: USER, id })
            }
            _ => Ok(Results::default()),
        }
    }

    #[boxed]
    pub async fn search_resources(&self, body: &[u8]) -> Result<Results> {
        let search: Search<String, Object<Action>, Sought> = parse("The body", body)?;
        let pager = search.pager([&search.subject.id, &search.action.name, ""])?;
        let (orgs, system, within, paging) = (self.orgs, self.system, search.resource.within(), &pager.paging);
        match (search.subject.user(), search.action.permission(orgs.catalog()), search.resource.known_type()) {
            (Err(unknown), ..) | (_, Err(unknown), _) | (.., Err(unknown)) => Ok(Results::failed(unknown)),
            (Ok(Some(user)), Ok(wanted), Ok(kind)) => {
                let found = match kind {
                    ResourceType::Organization => {
                        orgs.search_organizations(system, &user, wanted, within, paging).await?
                    }
                    ResourceType::Malet => orgs.search_malets(system, &user, wanted, within, paging).await?,
                };
                Results::of(found, pager, |id| Entity::Identified { kind: kind.as_str(), id })
            }
            _ => Ok(Results::default()),
        }
    }

    #[boxed]
    pub async fn search_actions(&self, body: &[u8]) -> Result<Results> {
        let search: Search<String, Sought, String> = parse("The body", body)?;
        let pager = search.pager([&search.subject.id, "", &search.resource.id])?;
        match (search.subject.user(), search.resource.place()) {
            (Err(unknown), _) | (_, Err(unknown)) => Ok(Results::failed(unknown)),
            (Ok(Some(user)), Ok(Some(place))) => {
                let found = self.orgs.search_permissions(self.system, &user, &place, &pager.paging).await?;
                Results::of(found, pager, |name| Entity::Action { name })
            }
            _ => Ok(Results::default()),
        }
    }
}

impl<SubjectId, A, ResourceId> Search<SubjectId, A, ResourceId> {
    /// Builds the pager for this search. `given` holds the subject's id, the action's name and the resource's id, with
    /// an empty string for the one being searched for.
    fn pager(&self, given: [&str; 3]) -> Result<Pager> {
        let question = (given, &self.resource.kind, self.resource.org_id());
        Pager::new(&question, self.page.as_deref().unwrap_or(&PageAsked::default()))
    }
}

impl Results {
    fn of(Found { results, next }: Found, pager: Pager, entity: impl Fn(String) -> Entity) -> Result<Self> {
        let page = PageGiven { next_token: pager.next_token(next)?, count: results.len() };
        Ok(Self { page, context: None, results: results.into_iter().map(entity).collect() })
    }

    fn failed(failure: Failure) -> Self {
        Self { context: Some(failure), ..Self::default() }
    }
}
