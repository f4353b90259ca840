//! Cleans up environment variables as Compose, Helm and `docker run --env-file` pass them on: blank, or with the quotes,
//! comments and carriage returns of the file that they came from.

use clap::{Arg, Command};

/// The variables whose quotes are kept. Quotes could be part of these values, and deployments may rely on that, so start-up
/// only warns of them.
const TAKEN_AS_GIVEN: [&str; 13] = [
    "ORGS_DATABASE",
    "ORGS_DATA_DIR",
    "ORGS_DEFAULT_ORGANIZATION",
    "ORGS_GATEWAY_SECRET",
    "ORGS_GATEWAY_SECRET_PREVIOUS",
    "ORGS_SERVICE_TOKEN",
    "ORGS_OIDC_AUDIENCE",
    "ORGS_OIDC_CLIENT_ID",
    "ORGS_OIDC_CLIENT_SECRET",
    "ORGS_OIDC_EMAIL_CLAIM",
    "ORGS_OIDC_EMAIL_VERIFIED_CLAIM",
    "ORGS_OIDC_NAME_CLAIM",
    "ORGS_OIDC_STAFF",
];
const QUOTES: [(char, char); 4] = [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')];

/// Cleans the environment variable of each setting of a command and its subcommands. clap reads the environment itself, so a
/// value that cleaning has changed is installed as the setting's default. A flag overrides that default, as it would
/// override the variable.
pub(crate) fn read_as_meant(command: Command) -> Command {
    command.mut_args(setting_as_meant).mut_subcommands(read_as_meant)
}

fn setting_as_meant(setting: Arg) -> Arg {
    let Some(name) = setting.get_env().and_then(|name| name.to_str()) else { return setting };
    let Ok(given) = std::env::var(name) else { return setting };
    match meant(name, &given) {
        Some(value) if value == given => setting,
        Some(value) => {
            let is_shown_in_help = setting.get_action().takes_values();
            setting.env(None).default_value(value.to_owned()).hide_default_value(is_shown_in_help)
        }
        None => setting.env(None),
    }
}

/// The cleaned value of a variable, or `None` if the variable counts as unset.
fn meant<'a>(name: &str, given: &'a str) -> Option<&'a str> {
    let value = match name {
        // MongoDB has a database for a name with a carriage return, so `settings::database` has to look.
        "ORGS_DATABASE" if !given.is_empty() => return Some(given),
        _ if TAKEN_AS_GIVEN.contains(&name) => given,
        _ if (name.ends_with("_FILE") || matches!(name, "ORGS_CATALOG" | "ORGS_SERVICES"))
            && std::path::Path::new(given).exists() =>
        {
            given
        }
        _ if name.ends_with("_FILE") || name == "ORGS_MAIL_FROM" => unquoted(given),
        _ => unquoted(without_comment(given)),
    };
    // Going on without the gateway's secret could let anyone in, so `Secrets::load` has to see a blank name of its file.
    Some(value).filter(|value| !value.trim().is_empty() || name == "ORGS_GATEWAY_SECRET_FILE")
}

/// Strips a trailing `#` comment. A `#` before a URL's `@` is part of the password, and stays: the error for that URL can
/// hide the password only if it has the whole URL.
pub(super) fn without_comment(text: &str) -> &str {
    let comment =
        [" #", "\t#"].into_iter().filter_map(|mark| text.split_once(mark)).min_by_key(|(value, _)| value.len());
    comment
        .filter(|(value, rest)| !(value.contains("://") && !value.contains('@') && rest.contains('@')))
        .map_or(text, |(value, _)| value)
}

/// Strips the whitespace and one pair of quotes from around the text.
pub(super) fn unquoted(text: &str) -> &str {
    let text = text.trim();
    let inside = |&(open, close): &(char, char)| {
        text.strip_prefix(open)?.strip_suffix(close).filter(|inside| !inside.contains(close) || text.contains('<'))
    };
    QUOTES.iter().find_map(inside).map_or(text, str::trim)
}

/// Warns if a value that is used exactly as given has quotes or whitespace around it. The warning does not show the value,
/// which may be a secret.
pub(crate) fn warn_if_quoted(setting: &str, value: &str) {
    if unquoted(value) != value {
        tracing::warn!(
            setting,
            "the quotes or the line ending around a setting count as part of its value. `docker run --env-file` leaves them in"
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variable_loses_what_its_file_left_on_it_unless_that_has_always_counted() {
        for (name, given, value) in [
            ("ORGS_LISTEN", "'localhost:1'\r", Some("localhost:1")),
            ("ORGS_LOG", "\"warn\"  # quieter", Some("warn")),
            ("ORGS_LOG", "warn\t# quieter #2", Some("warn")),
            ("ORGS_MONGODB_URI", "mongodb://u:a #b@host", Some("mongodb://u:a #b@host")),
            ("ORGS_MONGODB_URI", "mongodb://u:a@host # ask it@example.com", Some("mongodb://u:a@host")),
            ("ORGS_LOG", " \r", None),
            ("ORGS_LOG", "''", None),
            (
                "ORGS_CORS_ORIGINS",
                r#""https://a.example","https://b.example""#,
                Some(r#""https://a.example","https://b.example""#),
            ),
            ("ORGS_MAIL_FROM", "'Al's Shop #1 <a@example.com>'", Some("Al's Shop #1 <a@example.com>")),
            ("ORGS_MAIL_FROM", "\"Acme, Inc.\" <a@example.com>\r", Some("\"Acme, Inc.\" <a@example.com>")),
            ("ORGS_GATEWAY_SECRET", "'hush' #1", Some("'hush' #1")),
            ("ORGS_GATEWAY_SECRET", "\r", None),
            ("ORGS_SERVICE_TOKEN_FILE", "\"/run/no such file\"\r", Some("/run/no such file")),
            ("ORGS_SERVICE_TOKEN_FILE", "", None),
            ("ORGS_CATALOG", "'/etc/no such.toml' # ours\r", Some("/etc/no such.toml")),
            ("ORGS_GATEWAY_SECRET_FILE", "''", Some("")),
        ] {
            assert_eq!(meant(name, given), value, "{name}={given}");
        }
    }
}
