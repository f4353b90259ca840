use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use orgs_core::EncryptionKeys;
use secrecy::{ExposeSecret, SecretString};

/// These are parsed later, so that no complaint prints one.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Secrets {
    /// A MongoDB replica set or sharded cluster [required]
    #[arg(long, env = "ORGS_MONGODB_URI", value_name = "ORGS_MONGODB_URI", hide_env_values = true)]
    pub(crate) mongodb_uri: Option<SecretString>,
    /// A file that holds ORGS_MONGODB_URI
    #[arg(long, env = "ORGS_MONGODB_URI_FILE", value_name = "ORGS_MONGODB_URI_FILE")]
    mongodb_uri_file: Option<PathBuf>,

    /// Base64 of 32 bytes. Of several, comma-separated, the first encrypts and all decrypt [required]
    #[arg(long, env = "ORGS_ENCRYPTION_KEY", value_name = "ORGS_ENCRYPTION_KEY", hide_env_values = true)]
    pub(crate) encryption_key: Option<SecretString>,
    /// A file that holds ORGS_ENCRYPTION_KEY
    #[arg(long, env = "ORGS_ENCRYPTION_KEY_FILE", value_name = "ORGS_ENCRYPTION_KEY_FILE")]
    encryption_key_file: Option<PathBuf>,

    /// What the gateway must send in x-gateway-secret
    #[arg(long, env = "ORGS_GATEWAY_SECRET", value_name = "ORGS_GATEWAY_SECRET", hide_env_values = true)]
    pub(crate) gateway_secret: Option<SecretString>,
    /// A file that holds ORGS_GATEWAY_SECRET
    #[arg(long, env = "ORGS_GATEWAY_SECRET_FILE", value_name = "ORGS_GATEWAY_SECRET_FILE")]
    gateway_secret_file: Option<PathBuf>,

    /// The bearer token for /internal and /metrics. Without one, /internal is off
    #[arg(long, env = "ORGS_SERVICE_TOKEN", value_name = "ORGS_SERVICE_TOKEN", hide_env_values = true)]
    pub(crate) service_token: Option<SecretString>,
    /// A file that holds ORGS_SERVICE_TOKEN
    #[arg(long, env = "ORGS_SERVICE_TOKEN_FILE", value_name = "ORGS_SERVICE_TOKEN_FILE")]
    service_token_file: Option<PathBuf>,

    /// The console's secret with the provider, unless it is a public client
    #[arg(long, env = "ORGS_OIDC_CLIENT_SECRET", value_name = "ORGS_OIDC_CLIENT_SECRET", hide_env_values = true)]
    pub(crate) oidc_client_secret: Option<SecretString>,
    /// A file that holds ORGS_OIDC_CLIENT_SECRET
    #[arg(long, env = "ORGS_OIDC_CLIENT_SECRET_FILE", value_name = "ORGS_OIDC_CLIENT_SECRET_FILE")]
    oidc_client_secret_file: Option<PathBuf>,

    /// The mail server: smtps://user:password@host, or smtp://… with STARTTLS
    #[arg(long, env = "ORGS_SMTP_URL", value_name = "ORGS_SMTP_URL", hide_env_values = true)]
    pub(crate) smtp_url: Option<SecretString>,
    /// A file that holds ORGS_SMTP_URL
    #[arg(long, env = "ORGS_SMTP_URL_FILE", value_name = "ORGS_SMTP_URL_FILE")]
    smtp_url_file: Option<PathBuf>,
}

impl Secrets {
    pub(crate) fn mongodb_uri(&self) -> Result<&SecretString> {
        self.mongodb_uri
            .as_ref()
            .context("ORGS_MONGODB_URI is not set. Give a MongoDB replica set's URI, or try `orgs dev`")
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

    /// Fills in each secret from its file, and trims it. A blank one counts as not set.
    pub(crate) fn load(&mut self) -> Result<()> {
        for (name, value, file) in [
            ("ORGS_MONGODB_URI", &mut self.mongodb_uri, &mut self.mongodb_uri_file),
            ("ORGS_ENCRYPTION_KEY", &mut self.encryption_key, &mut self.encryption_key_file),
            ("ORGS_GATEWAY_SECRET", &mut self.gateway_secret, &mut self.gateway_secret_file),
            ("ORGS_SERVICE_TOKEN", &mut self.service_token, &mut self.service_token_file),
            ("ORGS_OIDC_CLIENT_SECRET", &mut self.oidc_client_secret, &mut self.oidc_client_secret_file),
            ("ORGS_SMTP_URL", &mut self.smtp_url, &mut self.smtp_url_file),
        ] {
            *value = match (value.as_ref().and_then(|value| trimmed(value.expose_secret())), file.take()) {
                (Some(_), Some(_)) => bail!("{name} and {name}_FILE are both set. Set one"),
                (None, Some(file)) => {
                    let unusable =
                        || format!("{name}_FILE names {}, which is not a text file with a value in it", file.display());
                    Some(trimmed(&std::fs::read_to_string(&file).with_context(unusable)?).with_context(unusable)?)
                }
                (value, None) => value,
            };
        }
        Ok(())
    }
}

fn trimmed(text: &str) -> Option<SecretString> {
    Some(text.trim_start_matches('\u{feff}').trim()).filter(|text| !text.is_empty()).map(SecretString::from)
}
