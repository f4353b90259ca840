//! Stores the ID tokens that the console needs for signing out, when they are too large for a cookie.

use std::{future::ready, time::Duration};

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{EncryptionKeys, Error, Result, sign_out::SignOutHint};
use orgs_tenant::{Intent, boxed};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};

use crate::Orgs;

const PURPOSE: &[u8] = b"a sign-out hint";

/// What the browser keeps in place of the ID token: the id of the stored token, and the key that decrypts it.
#[derive(Serialize, Deserialize)]
pub struct HintTicket {
    id: String,
    key: String,
}

impl HintTicket {
    fn keys(&self) -> Result<EncryptionKeys> {
        self.key.parse().map_err(Error::internal)
    }
}

impl Orgs {
    #[boxed]
    pub async fn keep_sign_out_hint(&self, id_token: &str, lasts: Duration) -> Result<HintTicket> {
        let id: bson::oid::ObjectId = self.tenants.new_id();
        let ticket = HintTicket { id: id.to_hex(), key: EncryptionKeys::generate() };
        let fields = doc! { "encrypted": ticket.keys()?.seal_for(PURPOSE, id_token)?, "expiresAt": self.now() + lasts };
        let (own, update) = (doc! { "_id": &ticket.id }, doc! { "$set": fields });
        let keep = self.tenants.write(Intent::bookkeeping(), |draft| {
            ready(draft.upsert::<SignOutHint>(own.clone(), update.clone())).boxed()
        });
        keep.await.map(|()| ticket)
    }

    #[boxed]
    pub async fn sign_out_hint(&self, ticket: &HintTicket) -> Result<Option<SecretString>> {
        let (keys, found) = (ticket.keys()?, self.tenants.unscoped::<SignOutHint>(&ticket.id).await?);
        Ok(found.and_then(|hint| keys.open_for(PURPOSE, &hint.encrypted)))
    }
}
