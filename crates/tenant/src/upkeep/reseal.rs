//! Re-encrypts every sealed field with the current key, so that older keys can be retired.

use bson::{Bson, doc};
use orgs_model::{EncryptionKeys, OrgId, Result, Sealed, document::ORG, documents};
use orgs_store::boxed;
use secrecy::ExposeSecret;

use crate::System;

const AT_A_TIME: u32 = 500;

impl System {
    /// Re-encrypts all secrets, and returns the number of documents that were rewritten. It is safe while instances are
    /// running, provided that all of them already encrypt with the same first key.
    #[boxed]
    pub async fn reseal(&self) -> Result<u64> {
        // A key is retired only once no failover can bring back a secret that needs it.
        let total = self.0.settled(self.reseal_all()).await??;
        self.0.database().keep_only_key(self.0.keys().current_fingerprint()).await?;
        Ok(total)
    }

    async fn reseal_all(&self) -> Result<u64> {
        let mut total = 0;
        // A document that changed under us is skipped, so go on until a pass finds nothing.
        loop {
            let before = total;
            for kind in documents::ALL {
                for path in kind.sealed {
                    total += self.reseal_field(kind.collection, path).await?;
                }
            }
            if total == before {
                return Ok(total);
            }
        }
    }

    async fn reseal_field(&self, collection: &str, path: &str) -> Result<u64> {
        let ((field, inner), database) = (path.split_once('.').unwrap_or((path, "")), self.0.database());
        let (mut after, mut rewritten) = (Bson::MinKey, 0);
        loop {
            let documents = database.sealed_after(collection, field, &after, AT_A_TIME).await?;
            if documents.is_empty() {
                return Ok(rewritten);
            }
            for document in documents {
                after = document.get("_id").cloned().unwrap_or(Bson::MaxKey);
                let old = document.get(field).cloned().unwrap_or_default();
                let mut new = old.clone();
                let org = bson::deserialize_from_bson(document.get(ORG).cloned().unwrap_or_default())?;
                reseal_value(self.0.keys(), org, &mut new, inner)?;
                if new != old {
                    let unchanged = doc! { "_id": &after, ORG: org, field: old };
                    database.update(collection, unchanged, doc! { "$set": { field: new } }).await?;
                    rewritten += 1;
                }
            }
        }
    }
}

/// Re-encrypts the sealed text that `path` leads to within `value`, unless it already uses the current key.
fn reseal_value(keys: &EncryptionKeys, org: OrgId, value: &mut Bson, path: &str) -> Result<()> {
    match value {
        Bson::Array(items) => items.iter_mut().try_for_each(|item| reseal_value(keys, org, item, path)),
        Bson::Document(fields) => {
            let (field, inner) = path.split_once('.').unwrap_or((path, ""));
            fields.get_mut(field).map_or(Ok(()), |value| reseal_value(keys, org, value, inner))
        }
        Bson::String(text) if !text.starts_with(keys.current_fingerprint()) => {
            let sealed: Sealed = bson::deserialize_from_bson(value.clone())?;
            *value = keys.seal(org, keys.open(org, &sealed)?.expose_secret())?.into();
            Ok(())
        }
        _ => Ok(()),
    }
}
