use std::{fs::File, io, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs_io::DecodeReaderBytes;
use orgs_core::EncryptionKeys;
use secrecy::{ExposeSecret, SecretString};

use super::{
    services::{self, Service},
    variables::unquoted,
};

/// The settings that hold secrets. clap takes them as plain text and they are parsed later, so that no error message prints
/// one.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Secrets {
    /// The URI of a MongoDB replica set or sharded cluster [required]
    #[arg(long, env = "ORGS_MONGODB_URI", value_name = "ORGS_MONGODB_URI", hide_env_values = true)]
    pub(crate) mongodb_uri: Option<SecretString>,
    /// A file that holds ORGS_MONGODB_URI
    #[arg(long, env = "ORGS_MONGODB_URI_FILE", value_name = "ORGS_MONGODB_URI_FILE")]
    mongodb_uri_file: Option<String>,

    /// The key that encrypts stored secrets: 32 bytes in base64. With several keys, comma-separated, the first encrypts and
    /// all decrypt [required]
    #[arg(long, env = "ORGS_ENCRYPTION_KEY", value_name = "ORGS_ENCRYPTION_KEY", hide_env_values = true)]
    pub(crate) encryption_key: Option<SecretString>,
    /// A file that holds ORGS_ENCRYPTION_KEY
    #[arg(long, env = "ORGS_ENCRYPTION_KEY_FILE", value_name = "ORGS_ENCRYPTION_KEY_FILE")]
    encryption_key_file: Option<String>,

    /// The secret that the gateway must send in x-gateway-secret
    #[arg(long, env = "ORGS_GATEWAY_SECRET", value_name = "ORGS_GATEWAY_SECRET", hide_env_values = true)]
    pub(crate) gateway_secret: Option<SecretString>,
    /// A file that holds ORGS_GATEWAY_SECRET
    #[arg(long, env = "ORGS_GATEWAY_SECRET_FILE", value_name = "ORGS_GATEWAY_SECRET_FILE")]
    gateway_secret_file: Option<String>,

    /// A second gateway secret, which is also accepted while the gateway changes over to a new one
    #[arg(
        long,
        env = "ORGS_GATEWAY_SECRET_PREVIOUS",
        value_name = "ORGS_GATEWAY_SECRET_PREVIOUS",
        hide_env_values = true
    )]
    pub(crate) gateway_secret_previous: Option<SecretString>,
    /// A file that holds ORGS_GATEWAY_SECRET_PREVIOUS
    #[arg(long, env = "ORGS_GATEWAY_SECRET_PREVIOUS_FILE", value_name = "ORGS_GATEWAY_SECRET_PREVIOUS_FILE")]
    gateway_secret_previous_file: Option<String>,

    /// A TOML file with each service's tokens and rights
    #[arg(long, env = "ORGS_SERVICES", value_name = "ORGS_SERVICES")]
    services: Option<PathBuf>,
    /// The services in the `ORGS_SERVICES` file, once it has been read.
    #[arg(skip)]
    listed_services: Option<Vec<Service>>,

    /// A bearer token with every right, for /internal, /access and /metrics. Without this or ORGS_SERVICES, /internal and
    /// /access are off
    #[arg(long, env = "ORGS_SERVICE_TOKEN", value_name = "ORGS_SERVICE_TOKEN", hide_env_values = true)]
    pub(crate) service_token: Option<SecretString>,
    /// A file that holds ORGS_SERVICE_TOKEN
    #[arg(long, env = "ORGS_SERVICE_TOKEN_FILE", value_name = "ORGS_SERVICE_TOKEN_FILE")]
    service_token_file: Option<String>,

    /// The console's client secret with the OpenID Connect provider. A public client has none
    #[arg(long, env = "ORGS_OIDC_CLIENT_SECRET", value_name = "ORGS_OIDC_CLIENT_SECRET", hide_env_values = true)]
    pub(crate) oidc_client_secret: Option<SecretString>,
    /// A file that holds ORGS_OIDC_CLIENT_SECRET
    #[arg(long, env = "ORGS_OIDC_CLIENT_SECRET_FILE", value_name = "ORGS_OIDC_CLIENT_SECRET_FILE")]
    oidc_client_secret_file: Option<String>,

    /// The mail server: smtps://user:password@host, or smtp://… with STARTTLS
    #[arg(long, env = "ORGS_SMTP_URL", value_name = "ORGS_SMTP_URL", hide_env_values = true)]
    pub(crate) smtp_url: Option<SecretString>,
    /// A file that holds ORGS_SMTP_URL
    #[arg(long, env = "ORGS_SMTP_URL_FILE", value_name = "ORGS_SMTP_URL_FILE")]
    smtp_url_file: Option<String>,
}

impl Secrets {
    pub(crate) fn mongodb_uri(&self) -> Result<&SecretString> {
        self.mongodb_uri
            .as_ref()
            .context("ORGS_MONGODB_URI is not set. Give a MongoDB replica set's URI, or try `orgs dev`")
    }

    /// Whether a MongoDB URI, or a file that holds one, has been given.
    pub(crate) fn names_mongodb(&self) -> bool {
        self.mongodb_uri.is_some() || self.mongodb_uri_file.is_some()
    }

    pub(crate) fn encryption_keys(&self) -> Result<EncryptionKeys> {
        let missing = "ORGS_ENCRYPTION_KEY is not set. Make one with `openssl rand -base64 32`, and keep it safe";
        self.encryption_key
            .as_ref()
            .context(missing)?
            .expose_secret()
            .parse()
            .context("ORGS_ENCRYPTION_KEY is not usable")
    }

    /// The services that may call the internal API, or `None` if no setting names one.
    pub(crate) fn services(&self) -> Result<Option<Vec<Service>>> {
        services::all(self.listed_services.clone(), self.service_token.as_ref())
    }

    /// The names and values of the secrets that may be any text. Quotes around one of these count as part of its value.
    pub(super) fn taken_as_given(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let secrets = [
            ("ORGS_GATEWAY_SECRET", &self.gateway_secret),
            ("ORGS_GATEWAY_SECRET_PREVIOUS", &self.gateway_secret_previous),
            ("ORGS_SERVICE_TOKEN", &self.service_token),
            ("ORGS_OIDC_CLIENT_SECRET", &self.oidc_client_secret),
        ];
        secrets.into_iter().filter_map(|(name, secret)| Some((name, secret.as_ref()?.expose_secret())))
    }

    /// Fills in each secret from its file, and trims it. A blank one counts as not set.
    pub(crate) fn load(&mut self) -> Result<()> {
        let wants_gateway_secret = self.gateway_secret_file.is_some();
        for (name, value, file) in [
            ("ORGS_MONGODB_URI", &mut self.mongodb_uri, &mut self.mongodb_uri_file),
            ("ORGS_ENCRYPTION_KEY", &mut self.encryption_key, &mut self.encryption_key_file),
            ("ORGS_GATEWAY_SECRET", &mut self.gateway_secret, &mut self.gateway_secret_file),
            ("ORGS_GATEWAY_SECRET_PREVIOUS", &mut self.gateway_secret_previous, &mut self.gateway_secret_previous_file),
            ("ORGS_SERVICE_TOKEN", &mut self.service_token, &mut self.service_token_file),
            ("ORGS_OIDC_CLIENT_SECRET", &mut self.oidc_client_secret, &mut self.oidc_client_secret_file),
            ("ORGS_SMTP_URL", &mut self.smtp_url, &mut self.smtp_url_file),
        ] {
            let file = file.take().filter(|file| !file.trim().is_empty());
            *value = match (value.as_ref().and_then(|value| trimmed(value.expose_secret())), file) {
                (Some(_), Some(_)) => bail!("{name} and {name}_FILE are both set. Set one"),
                (None, Some(file)) => {
                    let unusable = || format!("{name}_FILE names {file}, which is not a text file with a value in it");
                    Some(trimmed(&read_text(&file).with_context(unusable)?).with_context(unusable)?)
                }
                (value, None) => value,
            };
        }
        ensure!(
            self.gateway_secret.is_some() || !wants_gateway_secret,
            "ORGS_GATEWAY_SECRET_FILE is blank. Name the file, or remove the setting to do without a gateway secret"
        );
        ensure!(
            self.gateway_secret.is_some() || self.gateway_secret_previous.is_none(),
            "ORGS_GATEWAY_SECRET_PREVIOUS is set without ORGS_GATEWAY_SECRET. Set the current secret too"
        );
        if let Some(file) = self.services.take() {
            self.listed_services = Some(services::read(&file).context("ORGS_SERVICES cannot be used")?);
        }
        self.services()?;
        for value in [&mut self.mongodb_uri, &mut self.encryption_key, &mut self.smtp_url].into_iter().flatten() {
            *value = unquoted(value.expose_secret()).into();
        }
        Ok(())
    }
}

/// Reads a text file in UTF-8 or, as PowerShell writes it, in UTF-16 with a byte-order mark.
fn read_text(path: &str) -> io::Result<String> {
    io::read_to_string(DecodeReaderBytes::new(File::open(path)?))
}

fn trimmed(text: &str) -> Option<SecretString> {
    Some(text.trim_start_matches('\u{feff}').trim()).filter(|text| !text.is_empty()).map(SecretString::from)
}
