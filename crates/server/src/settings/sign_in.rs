use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use orgs_core::Clock;
use orgs_oidc::{ClaimNames, Config, Provider, is_secure};
use url::Url;

use super::{Settings, given};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct SignInSettings {
    /// An OpenID Connect provider, whose bearer tokens then say who is calling. https, or http on loopback
    #[arg(long, env = "ORGS_OIDC_ISSUER", value_name = "ORGS_OIDC_ISSUER")]
    oidc_issuer: Option<String>,

    /// What a token's aud must hold [required with an issuer]
    #[arg(long, env = "ORGS_OIDC_AUDIENCE", value_name = "ORGS_OIDC_AUDIENCE")]
    oidc_audience: Option<String>,

    /// The console's client id with the provider, for signing in
    #[arg(long, env = "ORGS_OIDC_CLIENT_ID", value_name = "ORGS_OIDC_CLIENT_ID")]
    oidc_client_id: Option<String>,

    /// The claim with a person's address [default: email]
    #[arg(long, env = "ORGS_OIDC_EMAIL_CLAIM", value_name = "ORGS_OIDC_EMAIL_CLAIM")]
    oidc_email_claim: Option<String>,

    /// The claim that says that the address is verified, required with another address claim [default: email_verified]
    #[arg(long, env = "ORGS_OIDC_EMAIL_VERIFIED_CLAIM", value_name = "ORGS_OIDC_EMAIL_VERIFIED_CLAIM")]
    oidc_email_verified_claim: Option<String>,

    /// The claim with a person's name [default: name]
    #[arg(long, env = "ORGS_OIDC_NAME_CLAIM", value_name = "ORGS_OIDC_NAME_CLAIM")]
    oidc_name_claim: Option<String>,

    /// claim=value: who is platform staff. Without it, no token makes anyone staff
    #[arg(long, env = "ORGS_OIDC_STAFF", value_name = "ORGS_OIDC_STAFF")]
    oidc_staff: Option<String>,
}

impl SignInSettings {
    pub(crate) fn client_id(&self) -> Option<&str> {
        given(&self.oidc_client_id)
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
            email: email.into(),
            email_verified: verified.unwrap_or("email_verified").into(),
            name: given(&self.oidc_name_claim).unwrap_or("name").into(),
            staff: staff.map_err(|expected| anyhow!("ORGS_OIDC_STAFF is not usable: {expected}"))?,
        })
    }

    fn any_but_the_issuer(&self) -> Option<&'static str> {
        let others = [
            ("ORGS_OIDC_AUDIENCE", &self.oidc_audience),
            ("ORGS_OIDC_CLIENT_ID", &self.oidc_client_id),
            ("ORGS_OIDC_EMAIL_CLAIM", &self.oidc_email_claim),
            ("ORGS_OIDC_EMAIL_VERIFIED_CLAIM", &self.oidc_email_verified_claim),
            ("ORGS_OIDC_NAME_CLAIM", &self.oidc_name_claim),
            ("ORGS_OIDC_STAFF", &self.oidc_staff),
        ];
        others.into_iter().find(|(_, value)| given(value).is_some()).map(|(name, _)| name)
    }
}

impl Settings {
    /// It asks the provider nothing, so an instance starts while that is away.
    pub(crate) fn provider(&self, clock: Arc<dyn Clock>) -> Result<Option<Arc<Provider>>> {
        let settings = &self.sign_in;
        ensure!(
            settings.client_id().is_some() || self.secrets.oidc_client_secret.is_none(),
            "ORGS_OIDC_CLIENT_SECRET needs ORGS_OIDC_CLIENT_ID"
        );
        let issuer = match (given(&settings.oidc_issuer), settings.any_but_the_issuer()) {
            (Some(issuer), _) => Url::parse(issuer).ok(),
            (None, Some(other)) => bail!("{other} needs ORGS_OIDC_ISSUER"),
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
