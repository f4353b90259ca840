use bson::{Document, doc};

use super::Organization;
use crate::{
    Error, Orgs, Reason, Result, random,
    store::{Query, Stored},
};

const MIN: usize = 3;
const MAX: usize = 50;
const SUFFIX: usize = 5;
const SUGGESTIONS: usize = 3;

/// Words that a frontend is likely to need for its own routes.
const RESERVED: &[&str] = &[
    "about",
    "account",
    "admin",
    "api",
    "app",
    "assets",
    "auth",
    "billing",
    "console",
    "create",
    "dashboard",
    "docs",
    "graphql",
    "help",
    "internal",
    "invite",
    "invites",
    "login",
    "logout",
    "new",
    "null",
    "org",
    "organization",
    "organizations",
    "orgs",
    "personal",
    "root",
    "settings",
    "signin",
    "signup",
    "static",
    "status",
    "support",
    "system",
    "undefined",
    "www",
];

#[derive(Debug)]
pub struct SlugAvailability {
    pub slug: String,
    pub available: bool,
    pub suggestions: Vec<String>,
}

/// The slug that a name or any other text comes to. It may be too short or reserved.
fn derive(text: &str) -> String {
    let opening: String = unicode_normalization::UnicodeNormalization::nfc(text.trim()).take(10 * MAX).collect();
    let ascii = deunicode::deunicode_with_tofu(&opening, " ").to_ascii_lowercase().replace('\'', "");
    let words: Vec<_> = ascii.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    shortened(&words.join("-"), MAX)
}

fn shortened(slug: &str, max: usize) -> String {
    slug.get(..max).unwrap_or(slug).trim_end_matches('-').to_owned()
}

fn suffixed(base: &str) -> String {
    let base = if base.is_empty() { "org".into() } else { shortened(base, MAX - SUFFIX - 1) };
    format!("{base}-{}", random::characters(b"bcdfghjkmnpqrstvwxz23456789", SUFFIX))
}

fn is_usable(slug: &str) -> bool {
    slug.len() >= MIN && !RESERVED.contains(&slug)
}

fn parse(text: &str) -> Result<String> {
    let slug = text.trim().to_lowercase();
    if slug.len() < MIN || derive(&slug) != slug {
        let rule = format!("slug must be {MIN} to {MAX} characters: a to z and digits, with single hyphens between.");
        return Err(Error::bad_input("slug", rule));
    }
    if !is_usable(&slug) {
        return Err(Error::bad_input("slug", format!("The slug \"{slug}\" is reserved. Choose another.")));
    }
    Ok(slug)
}

impl Orgs {
    /// Takes a slug or a name.
    pub async fn slug_availability(&self, text: &str) -> Result<SlugAvailability> {
        let slug = derive(text);
        let mut free = self.free_slugs(&slug).await?;
        let available = free.first() == Some(&slug);
        free.truncate(if available { 0 } else { SUGGESTIONS });
        Ok(SlugAvailability { slug, available, suggestions: free })
    }

    /// A slug that is free now. The unique index has the last word.
    pub(super) async fn choose_slug(&self, given: Option<&str>, name: &str) -> Result<String> {
        let given = given.filter(|text| !text.trim().is_empty()).map(parse).transpose()?;
        let wanted = given.clone().unwrap_or_else(|| derive(name));
        let first_free = self.free_slugs(&wanted).await?.into_iter().next();
        first_free.filter(|free| given.is_none() || *free == wanted).ok_or_else(|| {
            Error::conflict(Reason::SlugTaken, format!("The slug \"{wanted}\" is taken. Choose another."))
        })
    }

    /// The slug itself, if it can be had, and then some like it.
    async fn free_slugs(&self, slug: &str) -> Result<Vec<String>> {
        let alternatives = std::iter::repeat_with(|| suffixed(slug)).take(2 * SUGGESTIONS);
        let mut slugs: Vec<_> = is_usable(slug).then(|| slug.to_owned()).into_iter().chain(alternatives).collect();
        let query = Query::from(doc! { "slug": { "$in": &slugs } }).using("by_slug").only(doc! { "slug": 1, "_id": 0 });
        let taken: Vec<Document> = self.store.find_in(Organization::COLLECTION, query).await?;
        slugs.retain(|slug| !taken.iter().any(|org| org.get_str("slug").is_ok_and(|taken| taken == slug)));
        Ok(slugs)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_in_any_script_give_readable_slugs() {
        for (name, slug) in [
            ("Coffee Shop", "coffee-shop"),
            ("  Ada’s Cafe\u{301} & Bar! ", "adas-cafe-bar"),
            ("Москва", "moskva"),
            ("北京", "bei-jing"),
            ("---", ""),
        ] {
            assert_eq!(derive(name), slug);
        }
    }

    #[test]
    fn a_given_slug_is_only_trimmed_and_lower_cased() {
        assert_eq!(parse(" My-Shop ").unwrap(), "my-shop");
        for text in ["ab", "my shop", "my--shop", "-shop", "café", "admin", &"a".repeat(51)] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_text_leads_to_a_valid_slug(text in "\\PC{0,80}") {
            let slug = derive(&text);
            prop_assert!(!is_usable(&slug) || parse(&slug).is_ok());
            prop_assert!(parse(&suffixed(&slug)).is_ok());
        }
    }
}
