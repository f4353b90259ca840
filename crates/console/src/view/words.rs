//! Rewords the API's error messages for the console's readers.

use orgs_core::{Permission, access::OrgRole, catalog::Catalog, organization::OrganizationStatus};
use strum::VariantArray;

use super::{humanize, label};

/// Replaces the names of permissions, roles and statuses in a sentence with their labels. Text in quotes is a user's own,
/// and stays as it is.
pub(crate) fn in_words(sentence: &str, catalog: Option<&Catalog>) -> String {
    let is_of_name = |c: char| c.is_alphanumeric() || c == '_';
    let (mut words, mut is_quoted) = (String::new(), false);
    for piece in sentence.split_inclusive(|c| !is_of_name(c)) {
        let name = piece.trim_end_matches(|c| !is_of_name(c));
        let shown = Some(name).filter(|_| !is_quoted).and_then(|name| label_of(name, catalog));
        words.push_str(&shown.map_or_else(|| piece.to_owned(), |shown| piece.replacen(name, &shown, 1)));
        is_quoted ^= piece.ends_with('"');
    }
    words
}

fn label_of(name: &str, catalog: Option<&Catalog>) -> Option<String> {
    let is_plain = OrgRole::ALL.iter().any(|role| role.to_string() == name)
        || OrganizationStatus::ALL.iter().any(|status| status.to_string() == name);
    match catalog.and_then(|catalog| catalog.permissions.get(name).or_else(|| catalog.vertical_roles.get(name))) {
        _ if is_plain => Some(humanize(name).to_lowercase()),
        Some(entry) => Some(format!("“{}”", label(entry))),
        None => Permission::VARIANTS.iter().any(|own| own.to_string() == name).then(|| format!("“{}”", humanize(name))),
    }
}

#[test]
fn names_become_labels_outside_quotes_only() {
    let shown = "The team \"OWNER\" gives an admin no “Manage members”, ADMINS_2.";
    assert_eq!(in_words("The team \"OWNER\" gives an ADMIN no MANAGE_MEMBERS, ADMINS_2.", None), shown);
}
