//! Decides which database `ORGS_DATABASE` names when its value has stray quotes or a carriage return.

use anyhow::{Result, ensure};
use orgs_core::Inspector;
use secrecy::SecretString;

use super::variables::{unquoted, warn_if_quoted, without_comment};

pub(super) const DEFAULT: &str = "organizations";

/// Returns the name of the database to use. To MongoDB, `'shop'` with its quotes is a different database from `shop`. Always
/// keeping the quotes could start an instance on an empty database, and always removing them would abandon what instances
/// have stored under the quoted name. So the quoted name is used only if that database is already in use.
pub(super) async fn name(given: &str, uri: &SecretString) -> Result<String> {
    let meant = unquoted(without_comment(given)).trim_matches(['\'', '`', '\u{feff}']);
    // No database can have a name with one of these.
    let may_exist = !given.contains(['"', ' ']);
    if meant != given && may_exist {
        if Inspector::connect(uri, given).await?.is_in_use() {
            warn_if_quoted("ORGS_DATABASE", given);
            return Ok(given.into());
        }
        ensure!(
            meant.is_empty(),
            "ORGS_DATABASE is {given:?}, which names another database than {meant:?}, and one that this service has never \
             used. Take the quotes or the line ending out. `docker run --env-file` leaves them in"
        );
    }
    Ok(if meant.is_empty() { DEFAULT } else { meant }.into())
}
