//! `orgs dev`: runs the server with a private MongoDB and generated secrets, in place of the settings that `orgs serve`
//! needs.

use std::{
    fs::{self, DirBuilder},
    io::Write,
    os::unix::fs::DirBuilderExt,
    path::Path,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use orgs_core::EncryptionKeys;
use orgs_local_mongo::ReplicaSet;
use secrecy::SecretString;

use crate::{Environment, Server, Settings};

const RESTORE_WINDOW: Duration = Duration::from_secs(30 * 24 * 3600);

pub(super) async fn run(data_dir: &Path, mut settings: Settings) -> Result<()> {
    ensure!(
        settings.listen.ip().is_loopback(),
        "`orgs dev` lets anyone sign in as anyone, so ORGS_LISTEN must be a loopback address"
    );
    // Before MongoDB starts, which could keep a complaint about the file waiting.
    settings.catalog.read()?;
    settings.secrets.load()?;
    let unusable = || format!("cannot use {} (--data-dir)", data_dir.display());
    DirBuilder::new().recursive(true).mode(0o700).create(data_dir).with_context(unusable)?;

    let (secrets, token_file) = (&mut settings.secrets, data_dir.join("service-token"));
    let token_note = match secrets.service_token {
        Some(_) => "ORGS_SERVICE_TOKEN".to_owned(),
        None => token_file.display().to_string(),
    };
    for (secret, file) in
        [(&mut secrets.encryption_key, data_dir.join("encryption-key")), (&mut secrets.service_token, token_file)]
    {
        if secret.is_none() {
            *secret = Some(stored_secret(&file, data_dir).with_context(unusable)?);
        }
    }
    let mongo = match secrets.mongodb_uri {
        Some(_) => None,
        None => Some(ReplicaSet::kept(&data_dir.join("mongodb")).await?),
    };
    secrets.mongodb_uri = secrets.mongodb_uri.take().or_else(|| Some(mongo.as_ref()?.uri().into()));
    settings.webhook_allow_networks.extend(["127.0.0.0/8".parse::<ipnet::IpNet>()?, "::1/128".parse()?]);
    settings.restore_window.get_or_insert(RESTORE_WINDOW);
    let has_console = *settings.console.get_or_insert(true);

    let environment = Environment { is_dev: true, ..Environment::default() };
    super::serve(settings, environment, |server| print_welcome(server, has_console, &token_note)).await
}

/// Reads the secret in the file at `path`. If there is no file yet, it generates a secret and writes the file atomically.
fn stored_secret(path: &Path, folder: &Path) -> Result<SecretString> {
    if !path.exists() {
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        writeln!(file, "{}", EncryptionKeys::generate())?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path)?;
    }
    Ok(fs::read_to_string(path)?.into())
}

fn print_welcome(server: &Server, has_console: bool, token_note: &str) {
    let url = format!("http://{}", server.address);
    let console = if has_console {
        format!("  Console        {url}/console\n  Mailbox        {url}/console/dev/mail\n")
    } else {
        String::new()
    };
    println!(
        r#"orgs is running.

{console}  GraphiQL       {url}/graphql
  Service token  in {token_note}

A first request:

  curl {url}/graphql -H 'content-type: application/json' -H 'x-user-id: ada' \
    -d '{{"query":"mutation {{ createOrganization(input: {{name: \"Blue Door\"}}) {{ id slug }} }}"}}'
"#
    );
}
