//! Finding a slug that is free.

use orgs_model::{
    Error, Reason, Result,
    organization::slug::{derive, is_usable, parse, suffixed},
};
use orgs_tenant::boxed;

use crate::Orgs;

const SUGGESTIONS: usize = 3;

#[derive(Debug)]
pub struct SlugAvailability {
    pub slug: String,
    pub available: bool,
    pub suggestions: Vec<String>,
}

impl Orgs {
    /// Derives a slug from `text`, which may be a slug or a name, and reports whether it is free. If not, it suggests
    /// alternatives.
    #[boxed]
    pub async fn slug_availability(&self, text: &str) -> Result<SlugAvailability> {
        let slug = derive(text);
        let mut free = self.tenants.free_slugs(candidates(&slug).collect()).await?;
        let available = free.first() == Some(&slug);
        free.truncate(if available { 0 } else { SUGGESTIONS });
        Ok(SlugAvailability { slug, available, suggestions: free })
    }

    /// Picks a slug that is free now: the `given` one, or else one derived from `name`. If another organization takes
    /// the slug first, the commit turns out stale.
    pub(crate) async fn choose_slug(&self, given: Option<&str>, name: &str) -> Result<String> {
        let given = given.filter(|text| !text.trim().is_empty()).map(parse).transpose()?;
        let wanted = given.clone().unwrap_or_else(|| derive(name));
        // One at a time, since the first is nearly always free, and on a sharded cluster each costs a transaction.
        for slug in candidates(&wanted).take(if given.is_some() { 1 } else { usize::MAX }) {
            if let Some(free) = self.tenants.free_slugs(vec![slug]).await?.pop() {
                return Ok(free);
            }
        }
        Err(Error::conflict(Reason::SlugTaken, format!("The slug \"{wanted}\" is taken. Choose another.")))
    }
}

/// Yields the slug itself, if it is usable at all, followed by variants with a suffix.
fn candidates(slug: &str) -> impl Iterator<Item = String> {
    let alternatives = std::iter::repeat_with(|| suffixed(slug)).take(2 * SUGGESTIONS);
    is_usable(slug).then(|| slug.to_owned()).into_iter().chain(alternatives)
}
