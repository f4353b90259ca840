//! Builds the driver's options from a URI, which may have been copied from a service that uses another driver.

use std::time::Duration;

use mongodb::options::{ClientOptions, DriverInfo, ReadPreference, WriteConcern};

/// Tuning options that are ignored, because this driver refuses them or has no use for them. Any other unknown option still
/// stops start-up, since it may be a misspelling of one that protects the connection.
const UNUSED: &[&str] = &[
    "autoReconnect",
    "compressors",
    "keepAlive",
    "keepAliveInitialDelay",
    "maxLifeTimeMS",
    "poolSize",
    "serverSelectionTryOnce",
    "socketCheckIntervalMS",
    "socketTimeoutMS",
    "timeoutMS",
    "useNewUrlParser",
    "useUnifiedTopology",
    "waitQueueMultiple",
    "waitQueueTimeoutMS",
    "zlibCompressionLevel",
];

/// Options that the service's guarantees depend on, so their values in the URI are ignored.
const FIXED: &[&str] =
    &["journal", "maxStalenessSeconds", "readConcernLevel", "readPreference", "readPreferenceTags", "w", "wTimeoutMS"];
const AS_FIXED: &[&str] = &["journal=true", "readPreference=primary", "w=majority"];

pub(crate) const ENCODE_PASSWORD: &str =
    "percent-encode any of `:/?#[]@%` in the user and the password, such as `?` as %3F";

/// Parses the URI into the driver's options. `client_tag` is added to the driver's name, which MongoDB shows beside each
/// open transaction.
pub(crate) async fn options(uri: &str, client_tag: &str) -> mongodb::error::Result<ClientOptions> {
    let (uri, ignored) = without_ignored(uri);
    for option in ignored {
        tracing::warn!(option, "an option in ORGS_MONGODB_URI is ignored");
    }
    let mut options = ClientOptions::parse(uri).await?;
    options.app_name.get_or_insert_with(|| "orgs".into());
    options.max_pool_size.get_or_insert(100);
    options.connect_timeout.get_or_insert(Duration::from_secs(5));
    options.server_selection_timeout.get_or_insert(Duration::from_secs(5));
    options.driver_info = Some(DriverInfo::builder().name(client_tag).build());
    options.write_concern = Some(WriteConcern::majority());
    options.selection_criteria = Some(ReadPreference::Primary.into());
    Ok(options)
}

/// Describes what is wrong with a URI, without revealing any part of its password. If an unescaped character ends the
/// credentials early, the driver takes the rest of the password for a host or an option, and quotes it in its error.
pub(crate) fn complaint(uri: &str, error: &mongodb::error::Error) -> String {
    let (cause, without_scheme) = (error.kind.to_string(), uri.split_once("://").map_or(uri, |(_, rest)| rest));
    match without_scheme.rsplit_once('@').map(|(user, _)| user) {
        Some(user) if user.contains(['?', '/', '@']) => {
            format!("{ENCODE_PASSWORD}, and check the options after the `?`")
        }
        Some(user) => {
            let password = user.split_once(':').map(|(_, password)| password).filter(|password| !password.is_empty());
            password.map_or_else(|| cause.clone(), |password| cause.replace(password, "…"))
        }
        None => cause,
    }
}

/// Whether the password seems to contain an unescaped `/`. The driver would read `user:12/34@host` as a host, a port and a
/// database name. It would then connect there, and print those parts of the password.
pub(crate) fn has_password_in_path(uri: &str) -> bool {
    let before_options = uri.split('?').next().and_then(|start| start.split_once("://"));
    before_options.and_then(|(_, rest)| rest.split_once('/')).is_some_and(|(_, path)| path.contains('@'))
}

/// Removes the ignored options from a URI. Also returns the names of the removed options that would have made a difference.
fn without_ignored(uri: &str) -> (String, Vec<&'static str>) {
    let Some((server, query)) = uri.split_once('?') else { return (uri.into(), Vec::new()) };
    let (mut kept, mut ignored) = (Vec::new(), Vec::new());
    for option in query.split('&').filter(|option| !option.is_empty()) {
        let name = option.split_once('=').map_or(option, |(name, _)| name);
        match UNUSED.iter().chain(FIXED).find(|known| known.eq_ignore_ascii_case(name)) {
            Some(_) if AS_FIXED.iter().any(|same| same.eq_ignore_ascii_case(option)) => {}
            Some(known) => ignored.push(*known),
            None => kept.push(option),
        }
    }
    (if kept.is_empty() { server.into() } else { format!("{server}?{}", kept.join("&")) }, ignored)
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::subsequence};

    use super::*;

    const KEPT: [&str; 3] = ["replicaSet=rs0", "appName=timeoutMS", "tsl=true"];
    const OTHERS: [&str; 4] = ["compressors=zstd,snappy", "SOCKETTIMEOUTMS=0", "w=1", "readPreference=primary"];

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn only_the_listed_options_go_wherever_they_stand(
            given in subsequence([&KEPT[..], &OTHERS].concat(), 0..=7).prop_shuffle(),
        ) {
            let (uri, ignored) = without_ignored(&format!("mongodb://u:p%3F@a,b/db?{}", given.join("&")));
            let kept: Vec<_> = given.iter().copied().filter(|option| KEPT.contains(option)).collect();
            let expected = format!("mongodb://u:p%3F@a,b/db?{}", kept.join("&"));
            prop_assert_eq!(uri, expected.trim_end_matches('?'));
            prop_assert_eq!(ignored.len(), given.iter().filter(|option| OTHERS[..3].contains(option)).count());
        }
    }
}
