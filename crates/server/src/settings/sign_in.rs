use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use orgs_core::Clock;
use orgs_oidc::{ClaimNames, Config, Provider, Scopes, is_secure};
use url::Url;

use super::{Settings, given, values};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct SignInSettings {
    /// The issuer URL of an OpenID Connect provider, whose bearer tokens then identify callers. It must be https, or http on
    /// loopback
    #[arg(long, env = "ORGS_OIDC_ISSUER", value_name = "ORGS_OIDC_ISSUER")]
    oidc_issuer: Option<String>,

    /// The audience that a token's aud claim must include [required with an issuer]
    #[arg(long, env = "ORGS_OIDC_AUDIENCE", value_name = "ORGS_OIDC_AUDIENCE")]
    oidc_audience: Option<String>,

    /// The console's client id with the provider, for signing in
    #[arg(long, env = "ORGS_OIDC_CLIENT_ID", value_name = "ORGS_OIDC_CLIENT_ID")]
    oidc_client_id: Option<String>,

    /// The scopes that the console's sign-in asks for in addition to openid, email and profile. A list that includes openid
    /// replaces those three
    #[arg(long, env = "ORGS_OIDC_SCOPES", value_name = "ORGS_OIDC_SCOPES")]
    oidc_scopes: Option<String>,

    /// The claim with a person's id. A bearer token must have it, and an ID token without it falls back to its sub
    /// [default: sub]
    #[arg(long, env = "ORGS_OIDC_USER_CLAIM", value_name = "ORGS_OIDC_USER_CLAIM")]
    oidc_user_claim: Option<String>,

    /// The claim with a person's e-mail address [default: email]
    #[arg(long, env = "ORGS_OIDC_EMAIL_CLAIM", value_name = "ORGS_OIDC_EMAIL_CLAIM")]
    oidc_email_claim: Option<String>,

    /// The claim that says that the e-mail address is verified. It is required if ORGS_OIDC_EMAIL_CLAIM names a claim other
    /// than email [default: email_verified]
    #[arg(long, env = "ORGS_OIDC_EMAIL_VERIFIED_CLAIM", value_name = "ORGS_OIDC_EMAIL_VERIFIED_CLAIM")]
    oidc_email_verified_claim: Option<String>,

    /// The claim with a person's name [default: name]
    #[arg(long, env = "ORGS_OIDC_NAME_CLAIM", value_name = "ORGS_OIDC_NAME_CLAIM")]
    oidc_name_claim: Option<String>,

    /// The claim that marks platform staff, as claim=value. Without this setting, no token makes anyone staff
    #[arg(long, env = "ORGS_OIDC_STAFF", value_name = "ORGS_OIDC_STAFF")]
    oidc_staff: Option<String>,
}

impl SignInSettings {
    pub(crate) fn client_id(&self) -> Option<&str> {
        given(&self.oidc_client_id)
    }

    pub(crate) fn scopes(&self) -> Scopes {
        Scopes::new(&values::items(given(&self.oidc_scopes).unwrap_or_default()).map(String::from).collect::<Vec<_>>())
    }

    fn claim_names(&self) -> Result<ClaimNames> {
        let (email, verified) =
            (given(&self.oidc_email_claim).unwrap_or("email"), given(&self.oidc_email_verified_claim));
        ensure!(
            email == "email" || verified.is_some(),
            "ORGS_OIDC_EMAIL_CLAIM needs ORGS_OIDC_EMAIL_VERIFIED_CLAIM: email_verified speaks only for the claim email"
        );
        let staff = given(&self.oidc_staff).map(str::parse).transpose();
        Ok(ClaimNames {
            user: given(&self.oidc_user_claim).unwrap_or("sub").into(),
            email: email.into(),
            email_verified: verified.unwrap_or("email_verified").into(),
            name: given(&self.oidc_name_claim).unwrap_or("name").into(),
            staff: staff.map_err(|expected| anyhow!("ORGS_OIDC_STAFF is not usable: {expected}"))?,
        })
    }

    /// The name and value of each sign-in setting that is set, other than the issuer.
    pub(super) fn others(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let others = [
            ("ORGS_OIDC_AUDIENCE", &self.oidc_audience),
            ("ORGS_OIDC_CLIENT_ID", &self.oidc_client_id),
            ("ORGS_OIDC_SCOPES", &self.oidc_scopes),
            ("ORGS_OIDC_USER_CLAIM", &self.oidc_user_claim),
            ("ORGS_OIDC_EMAIL_CLAIM", &self.oidc_email_claim),
            ("ORGS_OIDC_EMAIL_VERIFIED_CLAIM", &self.oidc_email_verified_claim),
            ("ORGS_OIDC_NAME_CLAIM", &self.oidc_name_claim),
            ("ORGS_OIDC_STAFF", &self.oidc_staff),
        ];
        others.into_iter().filter_map(|(name, value)| Some((name, given(value)?)))
    }
}

impl Settings {
    /// Builds the identity provider's client, if one is configured. This makes no request, so an instance can start while
    /// the provider is down.
    pub(crate) fn provider(&self, clock: Arc<dyn Clock>) -> Result<Option<Arc<Provider>>> {
        let settings = &self.sign_in;
        ensure!(
            settings.client_id().is_some() || self.secrets.oidc_client_secret.is_none(),
            "ORGS_OIDC_CLIENT_SECRET needs ORGS_OIDC_CLIENT_ID"
        );
        let issuer = match (given(&settings.oidc_issuer), settings.others().next()) {
            (Some(issuer), _) => Url::parse(issuer).ok(),
            (None, Some((other, _))) => bail!("{other} needs ORGS_OIDC_ISSUER"),
            (None, None) => return Ok(None),
        };
        let is_plain = |url: &Url| url.query().is_none() && url.fragment().is_none() && !url.authority().contains('@');
        let config = Config {
            issuer: issuer.filter(is_secure).filter(is_plain).context(
                "ORGS_OIDC_ISSUER must be the provider's issuer, such as https://id.example.com. Only loopback may use http",
            )?,
            audience: given(&settings.oidc_audience)
                .context("ORGS_OIDC_ISSUER needs ORGS_OIDC_AUDIENCE, or a token for any other application would do")?
                .into(),
            claims: settings.claim_names()?,
            now: Box::new(move || clock.now().millis() / 1000),
        };
        orgs_dispatcher::install_tls();
        Ok(Some(Arc::new(Provider::new(config).context("cannot set up TLS for the identity provider")?)))
    }
}
